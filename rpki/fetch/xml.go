package fetch

import (
	"bytes"
	"crypto/sha256"
	"encoding/hex"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"regexp"
	"strconv"
	"strings"
)

const namespace = "http://www.ripe.net/rpki/rrdp"

// version names one state of a repository.
type version struct {
	Session string `json:"session,omitempty"`
	Serial  uint64 `json:"serial,omitempty"`
}

// digest is a SHA-256 hash.
type digest = [sha256.Size]byte

// element is the root of an RRDP file or a child of it. The schema has nothing deeper.
type element struct {
	xml.StartElement
	text []byte // good until the next element is read
}

// document streams an RRDP file, with one element in memory at a time.
type document struct {
	version
	decoder *xml.Decoder
	pending int64 // bytes read for the current element
	equals  int   // "=" among them, which bounds the attributes that the decoder could collect
	text    []byte
}

var uuidSyntax = regexp.MustCompile(`^[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}$`)

// openDocument reads the root element, which is alike in all three files (RFC 8182, section 3.5).
func openDocument(r io.Reader, name string, elementLimit int64) (*document, error) {
	d := new(document)
	d.decoder = xml.NewDecoder(readerFunc(func(p []byte) (int, error) {
		if d.pending > elementLimit {
			return 0, fmt.Errorf("%w: an XML element has more than %d bytes", ReasonTooLarge, elementLimit)
		}
		if d.equals > maxAttributes {
			return 0, fmt.Errorf("%w: an XML element has more than %d attributes", ReasonTooLarge, maxAttributes)
		}
		n, err := r.Read(p)
		d.pending += int64(n)
		d.equals += bytes.Count(p[:n], []byte("="))
		return n, err
	}))
	d.decoder.CharsetReader = func(charset string, r io.Reader) (io.Reader, error) {
		if !strings.EqualFold(charset, "US-ASCII") {
			return nil, errors.New("RRDP files are US-ASCII")
		}
		return r, nil
	}
	root, err := d.nextTag()
	if err != nil {
		return nil, ReasonMalformed.because(err)
	}
	if root.Name != (xml.Name{Space: namespace, Local: name}) {
		return nil, fmt.Errorf("%w: found <%.40s> where RRDP's <%s> belongs", ReasonMalformed, root.Name.Local, name)
	}
	if v := root.attribute("version"); v != "1" {
		return nil, fmt.Errorf("%w: version %.20q is not 1", ReasonMalformed, v)
	}
	if d.Session = strings.ToLower(root.attribute("session_id")); !uuidSyntax.MatchString(d.Session) {
		return nil, fmt.Errorf("%w: session_id %.60q is not a UUID", ReasonMalformed, d.Session)
	}
	d.Serial, err = root.serial()
	return d, err
}

// nextTag returns the next start tag, or the zero element at an end tag, and adds the text before it to d.text.
func (d *document) nextTag() (element, error) {
	for {
		token, err := d.decoder.Token()
		if err != nil {
			return element{}, err
		}
		switch token := token.(type) {
		case xml.StartElement:
			return element{StartElement: token}, nil
		case xml.EndElement:
			return element{}, nil
		case xml.CharData:
			d.text = append(d.text, token...)
		case xml.Directive:
			return element{}, errors.New("RRDP files have no DOCTYPE")
		}
	}
}

// each visits the root's children, and reads the file to its end.
func (d *document) each(visit func(element) error) error {
	for {
		d.pending = 0
		d.equals = 0
		child, err := d.nextTag()
		if err != nil {
			return ReasonMalformed.because(err)
		}
		d.text = d.text[:0]
		inner, err := d.nextTag()
		switch {
		case child.Name.Local == "" && errors.Is(err, io.EOF) && len(bytes.TrimSpace(d.text)) == 0:
			return nil
		case err != nil && !errors.Is(err, io.EOF):
			return ReasonMalformed.because(err)
		case child.Name.Local == "":
			return fmt.Errorf("%w: something follows the root element", ReasonMalformed)
		case child.Name.Space != namespace || inner.Name.Local != "":
			return child.unexpected()
		}
		child.text = d.text
		if err := visit(child); err != nil {
			return err
		}
	}
}

func (e element) unexpected() error {
	return fmt.Errorf("%w: the schema allows no such <%.40s> here", ReasonMalformed, e.Name.Local)
}

func (e element) attribute(name string) string {
	for _, a := range e.Attr {
		if a.Name == (xml.Name{Local: name}) {
			return a.Value
		}
	}
	return ""
}

func (e element) serial() (uint64, error) {
	serial, err := strconv.ParseUint(e.attribute("serial"), 10, 64)
	if err != nil || serial == 0 {
		return 0, fmt.Errorf("%w: serial %.40q is not a positive 64-bit number", ReasonMalformed, e.attribute("serial"))
	}
	return serial, nil
}

func (e element) hash() (digest, error) {
	hash, err := hex.DecodeString(e.attribute("hash"))
	if err != nil || len(hash) != sha256.Size {
		return digest{}, fmt.Errorf("%w: hash %.80q is not a SHA-256 hash", ReasonMalformed, e.attribute("hash"))
	}
	return digest(hash), nil
}
