package oa

import (
	"crypto/ecdsa"
	"crypto/sha256"
	"sync"
	"sync/atomic"
)

// signatures checks each distinct attestation once, however many neighbours bring it and however often
// its route is judged. It forgets by generations: what goes unused for a whole one is dropped.
type signatures struct {
	mu sync.Mutex
	// current and previous say whether a signature is good. running has the checks that have not ended.
	current, previous map[signatureName]bool
	running           map[signatureName]*signatureCheck
	performed         atomic.Uint64
}

type signatureName [sha256.Size]byte

type signatureCheck struct {
	once sync.Once
	good bool
}

func (s *signatures) verify(a attestation, key *ecdsa.PublicKey, o Origination) bool {
	// The signed bytes have the SKI, which stands for the key. The first byte tells their two lengths apart.
	text := append(make([]byte, 0, 160), byte(o.Prefix.Addr().BitLen()))
	name := signatureName(sha256.Sum256(append(a.appendSigned(text, o), a.signature...)))
	good, check := s.find(name)
	if check == nil {
		return good
	}
	check.once.Do(func() {
		s.performed.Add(1)
		check.good = a.signedBy(key, o)
		s.mu.Lock()
		defer s.mu.Unlock()
		delete(s.running, name)
		s.remember(name, check.good)
	})
	return check.good
}

// find returns what is known of a signature, or else the check to run or wait for.
func (s *signatures) find(name signatureName) (good bool, check *signatureCheck) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if good, known := s.current[name]; known {
		return good, nil
	}
	if good, known := s.previous[name]; known {
		s.remember(name, good)
		return good, nil
	}
	if s.running == nil {
		s.running = map[signatureName]*signatureCheck{}
	}
	if s.running[name] == nil {
		s.running[name] = new(signatureCheck)
	}
	return false, s.running[name]
}

func (s *signatures) remember(name signatureName, good bool) {
	if len(s.current) >= signatureGeneration || s.current == nil {
		s.rotateLocked()
	}
	s.current[name] = good
}

// rotate starts a generation, so that attestations which have aged out do not fill the memory.
func (s *signatures) rotate() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.rotateLocked()
}

func (s *signatures) rotateLocked() {
	s.previous = s.current
	s.current = map[signatureName]bool{}
}
