package hostsetup

import (
	"path/filepath"
	"strconv"
	"strings"

	"github.com/isthmus-gw/isthmus/deploy/systemd"
)

const (
	dropInDir = "/etc/systemd/system/isthmus.service.d"
	// unitSCIONDir is the one in which the unit may write without a drop-in.
	unitSCIONDir = "/etc/scion"
)

// InstallDropIn lets the unit make its TUN device, and renew the certificates in scionDir.
func InstallDropIn(scionDir string) (change string, _ error) {
	path := filepath.Join(dropInDir, "tunnel.conf")
	text := systemd.TunnelDropIn
	if scionDir != unitSCIONDir {
		writable := strconv.Quote(filepath.Join(scionDir, "crypto", "as"))
		text += "# Renewed SCION certificates go here.\nReadWritePaths=" + strings.ReplaceAll(writable, "%", "%%") + "\n"
	}
	return "let the unit make its TUN device, in " + path, addToSystemFile(path, text)
}
