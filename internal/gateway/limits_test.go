package gateway

import (
	"errors"
	"testing"

	"github.com/isthmus-gw/isthmus/internal/testenv"
)

func TestALargeKeyFileIsRefused(t *testing.T) {
	testenv.RefusesLargeFile(t, "router.key", maxSecretFile, func(path string) error {
		var f files
		f.readKey("key", path)
		return errors.Join(f.errors...)
	})
}
