package tunnel

import (
	"bytes"
	"crypto/aes"
	"crypto/cipher"
	"crypto/tls"
	"net"
	"slices"
	"testing"
	"time"

	"github.com/isthmus-gw/isthmus/internal/testenv"
	"github.com/isthmus-gw/isthmus/scion/internal/pkitest"
	"github.com/isthmus-gw/isthmus/scion/internal/segtest"
	"github.com/isthmus-gw/isthmus/scion/pki"
	"github.com/isthmus-gw/isthmus/scion/pki/testnet"
)

// otherRoot returns the rig's ASes with keys that its TRC knows nothing of.
func otherRoot(r *rig) *testnet.Network {
	roles := testnet.Topology{left: {Core: true, Authoritative: true, Voting: true, Issuing: true}, west: {}}
	return pkitest.Must(testnet.Generate(roles, pki.P256, r.Validity))
}

// handshake returns the two ends of a TLS connection.
func handshake(tb testing.TB) (client, server tls.ConnectionState) {
	as := segtest.New("1-1", "").PKI.ASes[holderA]
	a, b := net.Pipe()
	defer a.Close()
	c := tls.Client(a, &tls.Config{InsecureSkipVerify: true, MinVersion: tls.VersionTLS13})
	s := tls.Server(b, &tls.Config{
		Certificates: []tls.Certificate{{Certificate: [][]byte{as.Chain.AS.X509.Raw}, PrivateKey: as.Credentials[pki.AS].Key}}, SessionTicketsDisabled: true,
	})
	done := make(chan error)
	go func() { done <- s.HandshakeContext(tb.Context()) }()
	testenv.Must(tb, c.HandshakeContext(tb.Context()))
	testenv.Must(tb, <-done)
	return c.ConnectionState(), s.ConnectionState()
}

// The test follows docs/implementers/tunnel-format.md, and shares no code with the tunnel.
func TestMessagesAreAsSpecified(t *testing.T) {
	client, server := handshake(t)
	request, response := keyMessage{0xa1, 0xa2, 0xa3, 0xa4, 1}, keyMessage{0xb1, 0xb2, 0xb3, 0xb4, 2}
	initiator, responder := pkitest.Must(newKeys(&client, request, response, true)), pkitest.Must(newKeys(&server, request, response, false))
	material := pkitest.Must(server.ExportKeyingMaterial("EXPORTER-isthmus-tunnel-v1", append(request[:], response[:]...), 64))
	for _, c := range []struct {
		from, to    *keys
		kind        messageType
		key, header []byte
	}{
		{initiator, responder, typeFrame, material[:32], []byte{1, 0, 1, 2, 0xb1, 0xb2, 0xb3, 0xb4, 0, 0, 0, 0, 0, 0, 0, 0}},
		{initiator, responder, typeFrame, material[:32], []byte{1, 0, 1, 2, 0xb1, 0xb2, 0xb3, 0xb4, 0, 0, 0, 0, 0, 0, 0, 1}},
		{initiator, responder, typeProbe, material[:32], []byte{1, 0, 1, 2, 0xb1, 0xb2, 0xb3, 0xb4, 1, 0, 0, 0, 0, 0, 0, 0}},
		{responder, initiator, typeProbeAnswer, material[32:], []byte{1, 0, 1, 2, 0xa1, 0xa2, 0xa3, 0xa4, 2, 0, 0, 0, 0, 0, 0, 0}},
	} {
		gcm := pkitest.Must(cipher.NewGCM(pkitest.Must(aes.NewCipher(c.key))))
		want := gcm.Seal(slices.Clone(c.header), c.header[4:], []byte("text"), c.header)
		got := c.from.seal(append(make([]byte, frameHeaderLen, 100), "text"...), 0, c.kind, 0x0102)
		if !bytes.Equal(got, want) {
			t.Fatalf("got  %x\nwant %x", got, want)
		}
		h, _ := parseFrameHeader(got)
		if _, why := c.from.open(&h, slices.Clone(got)); why == pass {
			t.Errorf("a message of type %d passes when it is sent back", c.kind)
		}
		if text, why := c.to.open(&h, got); string(text) != "text" {
			t.Errorf("a message of type %d: %s", c.kind, dropNames[why])
		}
	}
}

func TestKeysEndByAgeByUseAndWithEitherChain(t *testing.T) {
	n := segtest.New("1-1", "1-2")
	own, theirs := n.PKI.ASes[holderA].Chain, n.PKI.ASes[holderB].Chain
	untrusted := segtest.New("1-1", "1-2").PKI.ASes[holderB].Chain
	lastMinute := theirs.AS.Validity.NotAfter.Add(-time.Minute)
	for name, c := range map[string]struct {
		keys       *keys
		age, idle  time.Duration
		frames     uint64
		due, ended bool
	}{
		"fresh":                    {keys: &keys{created: segtest.Now}, age: 9 * time.Minute},
		"10 minutes old":           {keys: &keys{created: segtest.Now}, age: 10 * time.Minute, due: true},
		"30 minutes old":           {keys: &keys{created: segtest.Now}, age: 30 * time.Minute, due: true, ended: true},
		"idle":                     {keys: &keys{created: segtest.Now}, age: 2 * time.Minute, idle: 61 * time.Second, ended: true},
		"much used":                {keys: &keys{created: segtest.Now}, frames: 1 << 26, due: true},
		"used up":                  {keys: &keys{created: segtest.Now}, frames: 1 << 28, due: true, ended: true},
		"halfway to a chain's end": {keys: &keys{created: lastMinute}, age: 30 * time.Second, due: true},
		"past a chain's end":       {keys: &keys{created: lastMinute}, age: 61 * time.Second, due: true, ended: true},
		"their chain untrusted":    {keys: &keys{created: segtest.Now, chain: untrusted}, due: true, ended: true},
		"our chain untrusted":      {keys: &keys{created: segtest.Now, ourChain: untrusted}, due: true, ended: true},
	} {
		k, now := c.keys, c.keys.created.Add(c.age)
		if k.chain == nil {
			k.chain = theirs
		}
		if k.ourChain == nil {
			k.ourChain = own
		}
		k.touch(now.Add(-c.idle))
		k.sent[typeFrame].Store(c.frames)
		var ring keyring
		ring.add(k)
		due := k.due(n.Trust, now)
		ring.sweep(n.Trust, now)
		if due != c.due || k.usable() == c.ended || c.frames == 0 && (ring.find(0) == nil) != c.ended {
			t.Errorf("%s: due %t, usable %t", name, due, k.usable())
		}
	}
}

func TestKeysPastTheLimitPushOutTheLeastUsed(t *testing.T) {
	var ring keyring
	for id := range uint32(2 * maxKeysPerRemote) {
		now := segtest.Now.Add(time.Duration(id) * time.Second)
		ring.add(&keys{ourID: id, created: now})
		ring.find(0).touch(now)
	}
	if len(ring.list()) != maxKeysPerRemote || ring.find(1) != nil || ring.add(&keys{ourID: 0}) {
		t.Errorf("%d keys are kept, or an ID twice", len(ring.list()))
	}
}
