"""Windows, exposure and tessellation: points or pixels in, cells out."""
