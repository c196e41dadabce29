package scionnet

import (
	"bytes"
	"errors"
	"math/rand/v2"
	"net"
	"sync"
	"sync/atomic"
	"time"
)

const (
	relayBuffer = 4 << 20
	// relayQueue bounds the delayed packets in one direction.
	relayQueue = 1 << 14
)

// Direction is one way over a link.
type Direction int

// A and B are the ends of the Link.
const (
	ToA Direction = iota
	ToB
)

// Impairment is what a link does to the packets in both directions. The zero value is a sound link.
type Impairment struct {
	// Loss is the share that is dropped by chance.
	Loss float64
	// MaxSize, unless 0, drops the SCION packets that are larger.
	MaxSize int
	// Delay is added each way.
	Delay time.Duration
}

// RelayTap sees each SCION packet before any impairment, may change it, and says whether it goes on. It must
// copy what it keeps. Each direction calls it from a goroutine of its own.
type RelayTap func(to Direction, packet []byte) (passes bool)

// Relay carries the packets of a relayed link between two routers.
type Relay struct {
	sockets    [2]*net.UDPConn // by the direction that they send in
	cut        atomic.Bool
	impairment atomic.Pointer[Impairment]
	tap        atomic.Pointer[RelayTap]
	wg         sync.WaitGroup
}

type delayedPacket struct {
	due  time.Time
	data []byte
}

// Relay starts carrying the link with that index.
func (n *Network) Relay(link int) (*Relay, error) {
	a, b, err := n.ends(link)
	if err != nil {
		return nil, err
	}
	r := new(Relay)
	if r.sockets[ToA], err = a.Underlay.farEnd(); err != nil {
		return nil, err
	}
	if r.sockets[ToB], err = b.Underlay.farEnd(); err != nil {
		return nil, errors.Join(err, r.sockets[ToA].Close())
	}
	r.Impair(Impairment{})
	r.Tap(nil)
	for _, to := range []Direction{ToA, ToB} {
		delayed := make(chan delayedPacket, relayQueue)
		r.wg.Go(func() { r.carry(to, delayed) })
		r.wg.Go(func() { r.sendWhenDue(to, delayed) })
	}
	return r, nil
}

func (u underlay) farEnd() (*net.UDPConn, error) {
	socket, err := net.DialUDP("udp", net.UDPAddrFromAddrPort(u.Remote), net.UDPAddrFromAddrPort(u.Local))
	if err == nil {
		_ = socket.SetReadBuffer(relayBuffer) // less only loses more of a burst
	}
	return socket, err
}

// carry outlasts the errors that come while a router is not running.
func (r *Relay) carry(to Direction, delayed chan<- delayedPacket) {
	defer close(delayed)
	buffer := make([]byte, 1<<16)
	for {
		n, err := r.sockets[1-to].Read(buffer)
		if errors.Is(err, net.ErrClosed) {
			return
		}
		packet := buffer[:n]
		tap := *r.tap.Load()
		if err != nil || tap != nil && !tap(to, packet) {
			continue
		}
		switch impairment := r.impairment.Load(); {
		case r.cut.Load(), impairment.drops(packet):
		case impairment.Delay > 0:
			delayed <- delayedPacket{time.Now().Add(impairment.Delay), bytes.Clone(packet)}
		default:
			_ = r.Inject(to, packet)
		}
	}
}

func (i *Impairment) drops(packet []byte) bool {
	return i.MaxSize > 0 && len(packet) > i.MaxSize || rand.Float64() < i.Loss //nolint:gosec // nothing secret
}

func (r *Relay) sendWhenDue(to Direction, delayed <-chan delayedPacket) {
	for p := range delayed {
		time.Sleep(time.Until(p.due))
		_ = r.Inject(to, p.data)
	}
}

// Cut makes the link lose every packet, or carry them again.
func (r *Relay) Cut(cut bool) { r.cut.Store(cut) }

// Impair replaces the link's impairment.
func (r *Relay) Impair(i Impairment) { r.impairment.Store(&i) }

// Tap sets the one tap, or with nil removes it.
func (r *Relay) Tap(tap RelayTap) { r.tap.Store(&tap) }

// Inject hands a SCION packet to the router at one end, as if from the other.
func (r *Relay) Inject(to Direction, packet []byte) error {
	_, err := r.sockets[to].Write(packet)
	return err
}

// Close ends the relay.
func (r *Relay) Close() error {
	defer r.wg.Wait()
	return errors.Join(r.sockets[ToA].Close(), r.sockets[ToB].Close())
}
