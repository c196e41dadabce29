package tunnel

import (
	"crypto/aes"
	"crypto/cipher"
	"crypto/rand"
	"crypto/tls"
	"encoding/binary"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"golang.zx2c4.com/wireguard/replay"

	"github.com/isthmus-gw/isthmus/scion/pki"
	"github.com/isthmus-gw/isthmus/scion/pki/trust"
)

const (
	exporterLabel = "EXPORTER-isthmus-tunnel-v1"
	keyLen        = 32
	tagLen        = 16
	// nonceStart is where the nonce begins in the header: it is the key ID, the type and the counter.
	nonceStart = 4
)

// keys is what one exchange has given: a key for each direction. The initiator sends frames and probes, and the
// responder only answers the probes. So a key is never used before its receiver has it.
type keys struct {
	initiator bool
	// Each end has chosen the ID by which it finds the keys.
	ourID, theirID  uint32
	sealer, opener  cipher.AEAD
	created         time.Time
	ourChain, chain *pki.Chain

	sent [messageTypes]atomic.Uint64
	// Only the forwarder uses windows.
	windows [messageTypes]replay.Filter
	// used is when a probe or an answer last came, as the time since created.
	used  atomic.Int64
	ended atomic.Bool
}

// newKeys derives the keys from a connection and the two messages of the exchange.
func newKeys(state *tls.ConnectionState, request, response keyMessage, initiator bool) (*keys, error) {
	material, err := state.ExportKeyingMaterial(exporterLabel, slices.Concat(request[:], response[:]), 2*keyLen)
	if err != nil {
		return nil, err
	}
	defer clear(material)
	forward, err := newAEAD(material[:keyLen])
	if err != nil {
		return nil, err
	}
	back, err := newAEAD(material[keyLen:])
	if err != nil {
		return nil, err
	}
	if initiator {
		return &keys{initiator: true, ourID: request.keyID(), theirID: response.keyID(), sealer: forward, opener: back, created: time.Now()}, nil
	}
	return &keys{ourID: response.keyID(), theirID: request.keyID(), sealer: back, opener: forward, created: time.Now()}, nil
}

func newAEAD(key []byte) (cipher.AEAD, error) {
	block, err := aes.NewCipher(key)
	if err != nil {
		return nil, err
	}
	return cipher.NewGCM(block)
}

// seal fills in the header at packet[start:], and encrypts what follows it. The packet needs room for the tag.
func (k *keys) seal(packet []byte, start int, t messageType, index uint16) []byte {
	counter := k.sent[t].Add(1) - 1
	h := frameHeader{version: versionEncrypted, index: index, stream: k.theirID, sequence: uint64(t)<<counterBits | counter}
	header, text := packet[start:start+frameHeaderLen], packet[start+frameHeaderLen:]
	h.put(header)
	k.sealer.Seal(text[:0], header[nonceStart:], text, header)
	return packet[:len(packet)+tagLen]
}

// open decrypts a message in place. Only one that is authentic moves the replay window.
func (k *keys) open(h *frameHeader, message []byte) ([]byte, drop) {
	t := h.messageType()
	if t >= messageTypes || k.initiator != (t == typeProbeAnswer) {
		return nil, dropMalformed
	}
	header, sealed := message[:frameHeaderLen], message[frameHeaderLen:]
	text, err := k.opener.Open(sealed[:0], header[nonceStart:], sealed, header)
	if err != nil {
		return nil, dropBadTag
	}
	if !k.windows[t].ValidateCounter(h.counter(), keyFrames) {
		return nil, dropReplayed
	}
	return text, pass
}

func (k *keys) touch(now time.Time) { k.used.Store(int64(now.Sub(k.created))) }

func (k *keys) lastUsed() time.Time { return k.created.Add(time.Duration(k.used.Load())) }

// usable reports whether another packet may be sent. A packet takes far fewer than maxPacket frames.
func (k *keys) usable() bool {
	return !k.ended.Load() && k.sent[typeFrame].Load() < keyFrames-maxPacket
}

// end returns when the keys end, by their age or with either chain.
func (k *keys) end(store *trust.Store, now time.Time) time.Time {
	end := k.created.Add(keyLifetime)
	for _, chain := range []*pki.Chain{k.ourChain, k.chain} {
		anchor, err := store.Check(chain, now)
		if err != nil {
			return now
		}
		if anchor.Until.Before(end) {
			end = anchor.Until
		}
	}
	return end
}

// due reports whether the initiator should replace the keys: no later than halfway to their end.
func (k *keys) due(store *trust.Store, now time.Time) bool {
	age := now.Sub(k.created)
	return !k.usable() || k.sent[typeFrame].Load() >= rekeyFrames || age >= rekeyTime || age >= k.end(store, now).Sub(now)
}

// keyring is the keys of one remote, whichever end asked for them. Readers take no lock.
type keyring struct {
	mu  sync.Mutex
	all atomic.Pointer[[]*keys]
}

func (r *keyring) list() []*keys {
	if list := r.all.Load(); list != nil {
		return *list
	}
	return nil
}

func (r *keyring) find(id uint32) *keys {
	for _, k := range r.list() {
		if k.ourID == id {
			return k
		}
	}
	return nil
}

// add reports false if the ID, which was chosen at random, is taken.
func (r *keyring) add(k *keys) bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.find(k.ourID) != nil {
		return false
	}
	if list := r.list(); len(list) == maxKeysPerRemote {
		oldest := slices.MinFunc(list, func(a, b *keys) int { return a.lastUsed().Compare(b.lastUsed()) })
		r.remove(func(k *keys) bool { return k == oldest })
	}
	r.all.Store(new(append([]*keys{k}, r.list()...)))
	return true
}

// sweep ends the keys that are unused, too old, or without a valid chain.
func (r *keyring) sweep(store *trust.Store, now time.Time) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.remove(func(k *keys) bool { return now.Sub(k.lastUsed()) > keyIdleTime || !now.Before(k.end(store, now)) })
}

func (r *keyring) remove(ends func(*keys) bool) {
	var kept []*keys
	for _, k := range r.list() {
		if ends(k) {
			k.ended.Store(true)
		} else {
			kept = append(kept, k)
		}
	}
	r.all.Store(&kept)
}

// instanceID is random for each run of a gateway, so that its remotes can tell that it has lost their keys.
type instanceID [8]byte

// keyMessage is the request or the response of an exchange: a key ID, the instance ID and 20 random bytes.
type keyMessage [32]byte

func newKeyMessage(instance instanceID) (m keyMessage) {
	rand.Read(m[:])
	copy(m[4:], instance[:])
	return m
}

func (m keyMessage) keyID() uint32        { return binary.BigEndian.Uint32(m[:]) }
func (m keyMessage) instance() instanceID { return instanceID(m[4:]) }
