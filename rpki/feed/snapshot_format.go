package feed

import (
	"bufio"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"maps"
	"net/netip"
	"slices"
	"time"

	"golang.org/x/crypto/cryptobyte"

	"github.com/isthmus-gw/isthmus/rpki"
	"github.com/isthmus-gw/isthmus/rpki/rtr"
)

// A snapshot is, in network byte order, with sizes in bytes:
//
//	file     magic, format (2), sections, CRC-32 of all before it (4)
//	section  name, RTR version (1), session (2), serial (4), synced and expires in Unix seconds
//	         (8 each), then VRPs, keys and ASPAs, each list after its count (4)
//	VRP      address length (1), address, prefix length (1), maximum length (1), ASN (4)
//	key      ASN (4), SKI (20), SPKI
//	ASPA     customer (4), count (4), providers (4 each)
//
// A name or an SPKI follows its length (2).
const (
	snapshotMagic  = "isthmus rpki snapshot\n"
	snapshotFormat = 1
)

var errDamaged = errors.New("the snapshot is damaged")

// snapshot is the data of each cache.
type snapshot map[string]rtr.Data

// encode streams the snapshot: all at once, it would add half to the memory that the VRPs take.
func (s snapshot) encode(file io.Writer) error {
	crc := crc32.NewIEEE()
	w := bufio.NewWriterSize(io.MultiWriter(file, crc), 64<<10) // Flush reports the first error of any Write
	b := binary.BigEndian.AppendUint16([]byte(snapshotMagic), snapshotFormat)
	for _, name := range slices.Sorted(maps.Keys(s)) {
		d := s[name]
		b = append(appendString(b, name), d.Version)
		b = appendUint32(binary.BigEndian.AppendUint16(b, d.Session), d.Serial)
		b = binary.BigEndian.AppendUint64(b, uint64(d.Synced.Unix()))
		b = binary.BigEndian.AppendUint64(b, uint64(d.Expires.Unix())) // rounded down
		b = appendTable(w, b, d.Table)
	}
	_, _ = w.Write(b)
	if err := w.Flush(); err != nil {
		return err
	}
	_, err := file.Write(crc.Sum(nil))
	return err
}

func appendUint32[T ~uint32 | ~int](b []byte, n T) []byte {
	return binary.BigEndian.AppendUint32(b, uint32(n))
}

func appendString(b []byte, s string) []byte {
	return append(binary.BigEndian.AppendUint16(b, uint16(len(s))), s...)
}

// appendTable moves b to w after each VRP, and returns what is still to be written.
func appendTable(w *bufio.Writer, b []byte, t *rpki.Table) []byte {
	n := t.Counts()
	b = appendUint32(b, n.VRPs())
	for v := range t.VRPs() {
		addr, size := v.Prefix.Addr().As16(), v.Prefix.Addr().BitLen()/8
		b = append(append(b, uint8(size)), addr[16-size:]...)
		b = appendUint32(append(b, uint8(v.Prefix.Bits()), v.MaxLength), v.ASN)
		_, _ = w.Write(b)
		b = b[:0]
	}
	b = appendUint32(b, n.RouterKeys+n.UnusableKeys)
	for k := range t.AllRouterKeys() {
		b = appendString(append(appendUint32(b, k.ASN), k.SKI[:]...), k.SPKI)
	}
	b = appendUint32(b, n.ASPAs)
	for a := range t.ASPAs() {
		b = appendUint32(appendUint32(b, a.Customer), len(a.Providers))
		for _, provider := range a.Providers {
			b = appendUint32(b, provider)
		}
	}
	return b
}

func decodeSnapshot(raw []byte) (map[string]rtr.Data, error) {
	end := max(0, len(raw)-crc32.Size)
	s := cryptobyte.String(raw[:end])
	var magic []byte
	var format uint16
	switch {
	case !s.ReadBytes(&magic, len(snapshotMagic)) || string(magic) != snapshotMagic || !s.ReadUint16(&format):
		return nil, errors.New("not an RPKI snapshot")
	case format != snapshotFormat:
		return nil, fmt.Errorf("the snapshot has format %d, and this program reads %d", format, snapshotFormat)
	case crc32.ChecksumIEEE(raw[:end]) != binary.BigEndian.Uint32(raw[end:]):
		return nil, errDamaged
	}
	sections := map[string]rtr.Data{}
	for !s.Empty() {
		var name cryptobyte.String
		var d rtr.Data
		var synced, expires uint64
		if !s.ReadUint16LengthPrefixed(&name) || !s.ReadUint8(&d.Version) || !s.ReadUint16(&d.Session) ||
			!s.ReadUint32(&d.Serial) || !s.ReadUint64(&synced) || !s.ReadUint64(&expires) || !readTable(&s, &d.Table) {
			return nil, errDamaged
		}
		d.Synced = time.Unix(int64(synced), 0)
		d.Expires = time.Unix(int64(expires), 0)
		sections[string(name)] = d
	}
	return sections, nil
}

func readTable(s *cryptobyte.String, table **rpki.Table) bool {
	var u rpki.Update
	if !readList(s, func() bool { return readVRP(s, &u) }) ||
		!readList(s, func() bool { return readKey(s, &u) }) ||
		!readList(s, func() bool { return readASPA(s, &u) }) {
		return false
	}
	var err error
	*table, err = noRecords.Apply(&u)
	return err == nil
}

func readList(s *cryptobyte.String, readOne func() bool) bool {
	var count uint32
	ok := s.ReadUint32(&count)
	for ; ok && count > 0; count-- {
		ok = readOne()
	}
	return ok
}

func readASN(s *cryptobyte.String, asn *rpki.ASN) bool { return s.ReadUint32((*uint32)(asn)) }

func readVRP(s *cryptobyte.String, u *rpki.Update) bool {
	var v rpki.VRP
	var raw cryptobyte.String
	var bits uint8
	if !s.ReadUint8LengthPrefixed(&raw) || !s.ReadUint8(&bits) || !s.ReadUint8(&v.MaxLength) || !readASN(s, &v.ASN) {
		return false
	}
	addr, _ := netip.AddrFromSlice(raw) // Check refuses the zero address.
	v.Prefix = netip.PrefixFrom(addr, int(bits))
	u.AnnounceVRP(v)
	return v.Check() == nil
}

func readKey(s *cryptobyte.String, u *rpki.Update) bool {
	var k rpki.RouterKey
	var spki cryptobyte.String
	if !readASN(s, &k.ASN) || !s.CopyBytes(k.SKI[:]) || !s.ReadUint16LengthPrefixed(&spki) {
		return false
	}
	k.SPKI = string(spki)
	u.AnnounceKey(k)
	return true
}

func readASPA(s *cryptobyte.String, u *rpki.Update) bool {
	var a rpki.ASPA
	ok := readASN(s, &a.Customer) && readList(s, func() bool {
		a.Providers = append(a.Providers, 0)
		return readASN(s, &a.Providers[len(a.Providers)-1])
	})
	u.SetProviders(a.Customer, a.Providers)
	return ok
}
