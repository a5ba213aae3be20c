"""The HTTP paths, a module for each kind of resource. `geocr.service.openapi` describes them."""
