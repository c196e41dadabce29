package ca

import (
	"crypto/sha256"
	"encoding/base64"
	"encoding/hex"
	"encoding/xml"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"github.com/google/uuid"

	"github.com/isthmus-gw/isthmus/internal/fileio"
)

const rrdpNamespace = "http://www.ripe.net/rpki/rrdp"

// rrdpFile is a notification, a snapshot or a delta (RFC 8182, section 3.5).
type rrdpFile struct {
	XMLName  xml.Name
	Version  int           `xml:"version,attr"`
	Session  string        `xml:"session_id,attr"`
	Serial   uint64        `xml:"serial,attr"`
	Snapshot *rrdpElement  `xml:"snapshot"`
	Deltas   []rrdpElement `xml:"delta"` // newest first
	Publish  []rrdpElement `xml:"publish"`
	Withdraw []rrdpElement `xml:"withdraw"`
}

type rrdpElement struct {
	Serial uint64 `xml:"serial,attr,omitempty"`
	URI    string `xml:"uri,attr"`
	Hash   string `xml:"hash,attr,omitempty"`
	Base64 string `xml:",chardata"`
}

// rrdpSite is the directory that a web server shows at base.
type rrdpSite struct {
	dir, base string
	session   string
	serial    uint64
}

// WriteRRDP adds the next serial to the RRDP repository with the notification URI notify, from the CAs that
// name it. dir is what the web server shows at that URI's directory; what other CAs have there stays.
func (p *Publication) WriteRRDP(notify, dir string) error {
	base, name := path.Split(notify)
	changes := map[string][]byte{}
	for _, point := range p.points {
		if point.notify == notify {
			maps.Copy(changes, point.files)
		}
	}
	if !strings.HasPrefix(base, "https://") || !filepath.IsLocal(name) || len(changes) == 0 {
		return fmt.Errorf("%w: no CA here has the RRDP notification URI %.200q", ReasonName, notify)
	}
	site := &rrdpSite{dir: dir, base: base}
	last, objects, err := site.resume(name)
	if err != nil {
		return err
	}
	site.serial++
	delta, snapshot := applyChanges(objects, changes)
	if len(delta.Publish)+len(delta.Withdraw) == 0 {
		return nil // a delta cannot be empty
	}
	next := rrdpFile{Snapshot: new(rrdpElement)}
	if *next.Snapshot, err = site.write("snapshot", site.nameOf("snapshot", site.serial), snapshot); err != nil {
		return err
	}
	if site.serial > 1 {
		newest, err := site.write("delta", site.nameOf("delta", site.serial), delta)
		if err != nil {
			return err
		}
		newest.Serial = site.serial
		next.Deltas = site.deltasToList(append([]rrdpElement{newest}, last.Deltas...))
	}
	if _, err := site.write("notification", name, next); err != nil {
		return err
	}
	site.prune()
	return nil
}

// applyChanges applies changes to objects, which maps a URI to its content.
func applyChanges(objects, changes map[string][]byte) (delta, snapshot rrdpFile) {
	for _, uri := range slices.Sorted(maps.Keys(changes)) {
		content, element := changes[uri], rrdpElement{URI: uri}
		old, had := objects[uri]
		if had {
			element.Hash = hashOf(old)
		}
		switch {
		case content == nil && had:
			delta.Withdraw = append(delta.Withdraw, element)
			delete(objects, uri)
		case content != nil && element.Hash != hashOf(content):
			element.Base64 = base64.StdEncoding.EncodeToString(content)
			delta.Publish = append(delta.Publish, element)
			objects[uri] = content
		}
	}
	for _, uri := range slices.Sorted(maps.Keys(objects)) {
		snapshot.Publish = append(snapshot.Publish, rrdpElement{URI: uri, Base64: base64.StdEncoding.EncodeToString(objects[uri])})
	}
	return delta, snapshot
}

// resume reads the last notification and its snapshot. Without a notification, it starts a session.
func (s *rrdpSite) resume(name string) (last rrdpFile, objects map[string][]byte, err error) {
	objects = map[string][]byte{}
	if last, err = s.read(name); errors.Is(err, fs.ErrNotExist) {
		s.session = uuid.NewString()
		return last, objects, nil
	}
	if err != nil {
		return last, nil, err
	}
	s.session = last.Session
	s.serial = last.Serial
	snapshotName := s.nameOf("snapshot", s.serial)
	if last.Snapshot == nil || last.Snapshot.URI != s.base+snapshotName || !filepath.IsLocal(snapshotName) {
		return last, nil, fmt.Errorf("%w: %s was written by other software or for another URI", ReasonNotOurs, filepath.Join(s.dir, name))
	}
	snapshot, err := s.read(snapshotName)
	for _, element := range snapshot.Publish {
		if err == nil {
			objects[element.URI], err = base64.StdEncoding.DecodeString(element.Base64)
		}
	}
	return last, objects, err
}

// deltasToList keeps the newest deltas that together are no larger than the snapshot (section 3.3.2).
func (s *rrdpSite) deltasToList(deltas []rrdpElement) []rrdpElement {
	room, _ := s.sizeOf("snapshot", s.serial)
	for i, delta := range deltas {
		size, present := s.sizeOf("delta", delta.Serial)
		if room -= size; room < 0 || !present || i == maxDeltas {
			return deltas[:i]
		}
	}
	return deltas
}

// prune leaves some unlisted files for clients that hold an older notification.
func (s *rrdpSite) prune() {
	for kind, kept := range map[string]uint64{"snapshot": keptSnapshots, "delta": maxDeltas + keptSnapshots} {
		if s.serial > kept {
			_ = os.Remove(filepath.Join(s.dir, s.nameOf(kind, s.serial-kept))) // if it stays, it only takes space
		}
	}
}

func (s *rrdpSite) nameOf(kind string, serial uint64) string {
	return s.session + "/" + kind + "-" + strconv.FormatUint(serial, 10) + ".xml"
}

func (s *rrdpSite) sizeOf(kind string, serial uint64) (size int64, present bool) {
	info, err := os.Stat(filepath.Join(s.dir, s.nameOf(kind, serial)))
	if err != nil {
		return 0, false
	}
	return info.Size(), true
}

func (s *rrdpSite) read(name string) (file rrdpFile, err error) {
	data, err := fileio.Read(filepath.Join(s.dir, name), maxSnapshotBytes)
	if err != nil {
		return file, err
	}
	if err := xml.Unmarshal(data, &file); err != nil {
		return file, fmt.Errorf("%w: %s: %w", ReasonIncomplete, filepath.Join(s.dir, name), err)
	}
	return file, nil
}

// write returns the reference to what it wrote.
func (s *rrdpSite) write(kind, name string, file rrdpFile) (rrdpElement, error) {
	file.XMLName = xml.Name{Space: rrdpNamespace, Local: kind}
	file.Version = 1
	file.Session = s.session
	file.Serial = s.serial
	data, err := xml.MarshalIndent(file, "", "  ")
	if err != nil {
		return rrdpElement{}, err
	}
	return rrdpElement{URI: s.base + name, Hash: hashOf(data)}, writePublic(filepath.Join(s.dir, name), data)
}

func hashOf(data []byte) string {
	hash := sha256.Sum256(data)
	return hex.EncodeToString(hash[:])
}
