<!DOCTYPE qgis>
<qgis version="3.22.0" styleCategories="Symbology">
  <pipe>
    <rasterrenderer type="singlebandpseudocolor" band="1" opacity="0.85" alphaBand="-1" classificationMin="1.0" classificationMax="4.9">
      <rastershader>
        <colorrampshader colorRampType="INTERPOLATED" classificationMode="1" clip="0" minimumValue="1.0" maximumValue="4.9">
          <item value="1.0" color="#f6f8d9" alpha="255" label="1 per km²" />
          <item value="1.975" color="#c3e3b0" alpha="255" label="1.98 per km²" />
          <item value="2.95" color="#73c2a8" alpha="255" label="2.95 per km²" />
          <item value="3.9250000000000003" color="#3391ae" alpha="255" label="3.93 per km²" />
          <item value="4.9" color="#2a5591" alpha="255" label="4.90 per km²" />
          <rampLegendSettings useContinuousLegend="0" />
        </colorrampshader>
      </rastershader>
    </rasterrenderer>
  </pipe>
</qgis>
