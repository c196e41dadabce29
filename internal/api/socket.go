package api

import (
	"errors"
	"fmt"
	"io/fs"
	"net"
	"os"
	"path/filepath"

	"github.com/isthmus-gw/isthmus/internal/fileio"
)

const socketName = "control.sock"

// SocketPath returns the path of the control socket.
func SocketPath(stateDir string) string { return filepath.Join(stateDir, socketName) }

// Listen opens the control socket, for the gateway's user and group. The caller must hold the state
// database, which proves that a socket already there is a dead gateway's, and must remove it when done.
func Listen(stateDir string) (net.Listener, error) {
	path := SocketPath(stateDir)
	if err := os.Remove(path); err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, err
	}
	l, err := atSocket(stateDir, func(addr *net.UnixAddr) (*net.UnixListener, error) { return net.ListenUnix("unix", addr) })
	if err != nil {
		return nil, fmt.Errorf("open the control socket %s: %w", path, err)
	}
	l.SetUnlinkOnClose(false)                     // its address may have been a detour
	if err := os.Chmod(path, 0o660); err != nil { //nolint:gosec // the group is meant to have it
		l.Close()
		return nil, err
	}
	return l, nil
}

// atSocket calls use with the socket's address.
func atSocket[T any](stateDir string, use func(*net.UnixAddr) (T, error)) (result T, err error) {
	err = fileio.AtSocket(SocketPath(stateDir), func(address string) error {
		result, err = use(&net.UnixAddr{Net: "unix", Name: address})
		return err
	})
	return result, err
}
