package topology

import (
	"fmt"
	"path/filepath"
	"strings"
	"testing"

	"github.com/isthmus-gw/isthmus/internal/testenv"
)

func TestALargeTopologyIsRefused(t *testing.T) {
	testenv.RefusesLargeFile(t, FileName, MaxFileSize, func(path string) error {
		_, err := Load(filepath.Dir(path))
		return err
	})
	var keys strings.Builder
	for n := range maxNotes + 1 {
		fmt.Fprintf(&keys, "\"unknown%d\": 0,\n", n)
	}
	if _, _, err := parse([]byte("{"+keys.String()+`"mtu": 1472}`), nil); err == nil || !strings.Contains(err.Error(), "4096 unknown keys") {
		t.Error(err)
	}
}
