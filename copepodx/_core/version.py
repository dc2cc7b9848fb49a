"""The versions of the package and of the files it writes."""

VERSION = "1.0.0"
FORMAT_VERSION = 1
FORMAT = "copepodx_format_version"  # the attribute that holds it
