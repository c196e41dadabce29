// Package systemd has the files of the unit that the gateway installs by itself.
package systemd

import _ "embed"

// TunnelDropIn lets the unit make a TUN device.
//
//go:embed tunnel.conf
var TunnelDropIn string
