module hushwire/interop/relay

go 1.26.0
