"""The file formats of finite systems."""
