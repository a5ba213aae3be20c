"""One module a tool. The command line, QGIS toolbox, service and Python functions are generated from them."""
