"""The bundled specs, installed as `lgsim.configs`."""
