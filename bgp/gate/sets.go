package gate

import (
	"bytes"
	"hash/maphash"

	"github.com/isthmus-gw/isthmus/bgp/internal/wire"
)

type setID uint32

// attrSet is a next hop and attributes as they were received, shared by all routes that have them.
// Only its counts ever change.
type attrSet struct {
	data []byte // the next hop, then the attributes
	id   setID
	// refs counts its routes, and passed those that were sent on.
	refs   uint32
	passed int32
	origin uint32
	hopLen uint8
	// refusal holds for every route with this set, whatever its prefix.
	refusal    Reason
	attested   bool
	twoOctetAS bool
}

func newAttrSet(hop wire.NextHop, attrs wire.Attrs) *attrSet {
	return &attrSet{data: append(append(make([]byte, 0, len(hop)+len(attrs)), hop...), attrs...), hopLen: uint8(len(hop))}
}

func (s *attrSet) path() wire.Path {
	path, _ := s.attrs().Path(s.twoOctetAS) // the parser has checked it
	return path
}

func (s *attrSet) nextHop() wire.NextHop { return s.data[:s.hopLen] }
func (s *attrSet) attrs() wire.Attrs     { return s.data[s.hopLen:] }

// setStore interns attribute sets. Routes name a set by number, which keeps them small and free of pointers.
type setStore struct {
	seed   maphash.Seed
	byHash map[uint64]setID
	byID   []*attrSet
	free   []setID
}

func newSetStore() setStore {
	return setStore{seed: maphash.MakeSeed(), byHash: map[uint64]setID{}}
}

func (st *setStore) hash(hop wire.NextHop, attrs wire.Attrs) uint64 {
	return maphash.Bytes(st.seed, attrs) ^ maphash.Bytes(st.seed, hop)
}

// acquire returns the set with one more reference, and whether it is new.
func (st *setStore) acquire(hop wire.NextHop, attrs wire.Attrs) (set *attrSet, isNew bool) {
	hash := st.hash(hop, attrs)
	if id, ok := st.byHash[hash]; ok {
		if set = st.byID[id]; bytes.Equal(set.nextHop(), hop) && bytes.Equal(set.attrs(), attrs) {
			set.refs++
			return set, false
		}
		// Two sets have one hash. The older merely stops being shared.
	}
	set = newAttrSet(hop, attrs)
	set.refs = 1
	if last := len(st.free) - 1; last >= 0 {
		set.id, st.free = st.free[last], st.free[:last]
		st.byID[set.id] = set
	} else {
		set.id, st.byID = setID(len(st.byID)), append(st.byID, set)
	}
	st.byHash[hash] = set.id
	return set, true
}

func (st *setStore) release(id setID) {
	set := st.byID[id]
	if set.refs--; set.refs > 0 {
		return
	}
	if hash := st.hash(set.nextHop(), set.attrs()); st.byHash[hash] == id {
		delete(st.byHash, hash)
	}
	st.byID[id], st.free = nil, append(st.free, id)
}
