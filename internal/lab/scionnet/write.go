package scionnet

import (
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/isthmus-gw/isthmus/internal/fileio"
)

func (n *Network) write(dir string) error {
	crypto := filepath.Join(dir, "crypto")
	if err := n.Crypto.Write(crypto); err != nil {
		return err
	}
	for _, node := range n.Nodes {
		original := filepath.Join(crypto, n.Crypto.Directory(node.IA))
		text, err := n.topologyJSON(node)
		if err != nil {
			return err
		}
		if err := os.WriteFile(filepath.Join(original, "topology.json"), text, 0o600); err != nil {
			return err
		}
		files := node.settings(original)
		for _, instance := range node.Control {
			if err := copyPrivately(instance.Dir, os.DirFS(original)); err != nil {
				return err
			}
			files[instance.ReferenceConfig] = n.controlSettings(node, instance)
		}
		for path, text := range files {
			if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
				return err
			}
		}
	}
	return nil
}

// copyPrivately is os.CopyFS for a tree with private keys in it.
func copyPrivately(to string, from fs.FS) error {
	return fs.WalkDir(from, ".", func(name string, entry fs.DirEntry, err error) error {
		if err != nil {
			return err
		}
		if entry.IsDir() {
			return os.MkdirAll(filepath.Join(to, name), 0o700)
		}
		data, err := fs.ReadFile(from, name)
		if err != nil {
			return err
		}
		return os.WriteFile(filepath.Join(to, name), data, 0o600)
	})
}

// shortCache keeps the reference from holding on for 5 minutes to an answer from before the network was complete.
const shortCache = "query_interval = \"1s\"\n"

func general(id, dir string) string {
	return fmt.Sprintf("[general]\nid = %q\nconfig_dir = %q\n", id, dir)
}

// databases keeps the reference from its default, which is /share.
func databases(dir string, names ...string) (text string) {
	for _, name := range names {
		text += fmt.Sprintf("[%s]\nconnection = %q\n", name, filepath.Join(dir, name+".sqlite"))
	}
	return text
}

// settings returns the files of the router, the daemon and the dispatcher. None has a metrics or API port.
func (node *Node) settings(dir string) map[string]string {
	return map[string]string{
		node.RouterConfig: general(routerID, dir) + "[router]\nnum_processors = 1\nnum_slow_processors = 1\nbatch_size = 64\n" +
			"receive_buffer_size = 4194304\nsend_buffer_size = 4194304\n" +
			// A link is down after 2 s of silence, not 0.6 s, which a busy machine can cause.
			"[router.bfd]\ndetect_mult = 10\n",
		node.DaemonConfig: general("sd", dir) + databases(filepath.Dir(node.DaemonConfig), "trust_db", "path_db") +
			fmt.Sprintf("[sd]\naddress = %q\n", node.Daemon) + shortCache,
		node.DispatcherConfig: fmt.Sprintf("[dispatcher]\nid = \"dispatcher\"\nunderlay_addr = %q\n", node.Host),
	}
}

func (n *Network) controlSettings(node *Node, instance Instance) string {
	text := general(instance.ID, instance.Dir) + databases(instance.work, "trust_db", "path_db", "beacon_db") + "[path]\n" + shortCache
	if n.Interval != 0 {
		text += fmt.Sprintf("[beaconing]\norigination_interval = %[1]q\npropagation_interval = %[1]q\nregistration_interval = %[1]q\n",
			fmt.Sprintf("%dms", n.Interval.Milliseconds()))
	}
	if n.Issuer(node.IA.ISD()) == node.IA {
		text += "[ca]\nmode = \"in-process\"\n"
	}
	return text
}

// IsthmusConfig writes the config file with which Isthmus runs as this instance, and returns its path.
// The file ends in its [scion] section, and more is appended to that.
func (i Instance) IsthmusConfig(more string) (string, error) {
	path := filepath.Join(i.work, "isthmus.toml")
	text := fmt.Sprintf("state_dir = \"state\"\n\n[api]\nhttp = %q\n\n[scion]\nconfig_dir = \"scion\"\nid = %q\n%s", i.API, i.ID, more)
	return path, fileio.Replace(path, []byte(text), 0o600)
}
