"""The tools over HTTP, as OGC API - Processes 1.0 (OGC 18-062r2), with a page for people."""
