package bench

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"net/netip"
	"slices"

	"github.com/isthmus-gw/isthmus/internal/api"
)

// The places in a BMP message, from RFC 7854 section 4.
const (
	bmpHeaderLen     = 6
	bmpPeerHeaderLen = 42
	bmpPostPolicy    = 0x40
)

func (b *bench) bmpRow() ([]Figure, error) {
	t := b.full()
	u, err := medians(b.Runs, b.carry(inLine, t, 1), b.monitored(t, false), b.monitored(t, true))
	if err != nil {
		return nil, err
	}
	const alone = "no station"
	return []Figure{
		seconds("CPU, station there throughout", u[1].cpu).against(alone, u[0].cpu.Seconds()).atMost(1.5),
		mebibytes("peak memory", u[1].peak).against(alone, u[0].peak),
		seconds("CPU, station added afterwards", u[2].cpu).against(alone, u[0].cpu.Seconds()).atMost(1.5),
		mebibytes("peak memory", u[2].peak).against(alone, u[0].peak),
	}, nil
}

// monitored carries the table in line, and ends when a station has it before and after policy. A late one gets a dump.
func (b *bench) monitored(t *table, late bool) func() (usage, error) {
	return b.measure(func(r *rig) error {
		station, err := r.listenAsStation()
		if err != nil {
			return err
		}
		pre := t.strictSink(t.plain)
		post := t.strictSink(t.filtered(t.states))
		r.workers.Go(func() { r.fail(serveStation(r.ctx, station, pre, post)) })
		if !late {
			r.station = station.Addr()
		}
		if _, err := r.hold(inLine, t); err != nil {
			return err
		}
		if late {
			r.station = station.Addr()
			if err := r.configure(); err != nil {
				return err
			}
			if _, err := api.Reload.Call(r.ctx, r.gateway.StateDir(), api.Empty{}); err != nil {
				return err
			}
		}
		_, wrongPre := pre.await(r.ctx)
		_, wrongPost := post.await(r.ctx)
		return errors.Join(wrongPre, wrongPost)
	})
}

func (r *rig) listenAsStation() (net.Listener, error) {
	l, err := net.ListenTCP("tcp", net.TCPAddrFromAddrPort(netip.AddrPortFrom(loopback, 0)))
	if err == nil {
		context.AfterFunc(r.ctx, func() { l.Close() })
	}
	return l, err
}

// serveStation takes one session, and returns why it ended.
func serveStation(ctx context.Context, l net.Listener, pre, post *sink) error {
	conn, err := l.Accept()
	if err != nil {
		return err
	}
	defer conn.Close()
	defer context.AfterFunc(ctx, func() { conn.Close() })()
	in := bufio.NewReaderSize(conn, 1<<18)
	var body []byte
	var u update
	for {
		var header [bmpHeaderLen]byte
		if _, err := io.ReadFull(in, header[:]); err != nil {
			return fmt.Errorf("the BMP session has ended: %w", err)
		}
		n := int(be.Uint32(header[1:])) - bmpHeaderLen
		body = slices.Grow(body[:0], n)[:n]
		if _, err := io.ReadFull(in, body); err != nil {
			return fmt.Errorf("the BMP session has ended: %w", err)
		}
		if isRouteMonitoring := header[5] == 0; !isRouteMonitoring {
			continue
		}
		if err := u.decode(body[bmpPeerHeaderLen+headerLen:]); err != nil {
			return err
		}
		to := pre
		if body[1]&bmpPostPolicy != 0 {
			to = post
		}
		if err := to.take(&u); err != nil {
			return fmt.Errorf("at the station: %w", err)
		}
	}
}

// stoppedStation never accepts. The kernel takes the connection, and its first bytes.
var stoppedStation = onlooker{beforeStart: func(r *rig) error {
	l, err := r.listenAsStation()
	if err == nil {
		r.station = l.Addr()
	}
	return err
}}
