package rtr

import (
	"encoding/binary"
	"errors"
	"fmt"
	"time"
)

// session runs the protocol over one connection (section 8).
type session struct {
	client *Client
	*transport

	version    uint8
	asked      bool // a query has been sent
	heard      bool // the cache has sent a PDU other than Serial Notify
	negotiated bool // the version is fixed (section 7)
	synced     bool // an answer has been applied
	notified   bool // a Serial Notify is the cause of the next query
}

var errCacheReset = errors.New("cache reset")

// run polls the cache until something fails.
func (s *session) run() error {
	for {
		if err := s.awaitRateLimit(); err != nil {
			return err
		}
		wait, err := s.sync()
		if err != nil {
			return err
		}
		if err := s.idle(wait, true); err != nil {
			return err
		}
	}
}

// awaitRateLimit delays the next query as the limiter requires.
func (s *session) awaitRateLimit() error {
	c := s.client
	wait := c.limiter.nextQuery(s.notified)
	if c.resumable().Table == nil {
		wait = max(wait, min(c.limiter.nextReset(), c.longestWait()))
	}
	return s.idle(wait, false)
}

// sync asks for whatever is missing, and returns how long to wait before asking again.
func (s *session) sync() (time.Duration, error) {
	c := s.client
	before, prompted := c.data().Table, s.notified
	s.notified = false
	wait, err := s.query(c.resumable())
	if errors.Is(err, errCacheReset) {
		c.dropSession()
		if !s.synced && s.version < maxVersion {
			// The cache may have been restarted, and speak a later version now.
			return 0, &failure{reason: ReasonSessionChanged, text: "the cache cannot resume the session"}
		}
		return 0, nil
	}
	if prompted && c.data().Table == before {
		c.limiter.emptyNotify()
	}
	if f, ok := errors.AsType[*failure](err); ok && f.reason == ReasonNoData {
		c.fail(f) // It is not an empty set, and the connection stays (section 8.4).
		return c.retryDelay(), nil
	}
	return wait, err
}

// query sends a Serial Query from cached, or a Reset Query if that has no table, and applies the answer.
func (s *session) query(cached Data) (wait time.Duration, err error) {
	c, resuming := s.client, cached.Table != nil
	request, aspas := newPDU(s.version, resetQuery, 0, nil), new(aspaSet)
	if resuming {
		request = newPDU(s.version, serialQuery, cached.Session, binary.BigEndian.AppendUint32(nil, cached.Serial))
		aspas = c.aspas
	}
	s.asked = true
	if err := s.send(request); err != nil {
		return 0, err
	}
	x := exchange{session: s, resuming: resuming, deadline: time.Now().Add(answerTimeout)}
	id, err := x.readCacheResponse(cached)
	if err != nil {
		return 0, err
	}
	a := newAnswer(cached.Table, aspas)
	end, err := x.readAnswer(id, a)
	if err != nil {
		return 0, err
	}
	table, err := a.commit()
	if err != nil {
		return 0, err
	}
	timers, now := decodeTimers(end), time.Now()
	s.synced = true
	c.count(a.faults)
	c.accept(Data{table, s.version, id, end.serial(), now, now.Add(timers.expire)}, aspas, timers.retry)
	if !resuming {
		c.limiter.fullSet()
	}
	if a.needsReset {
		c.dropSession()
		return 0, nil
	}
	if x.sawNotify && int32(x.notifiedSerial-end.serial()) > 0 {
		s.notified = true
		return 0, nil
	}
	return timers.refresh, nil
}

// exchange is one query's wait for its answer.
type exchange struct {
	*session
	resuming bool
	deadline time.Time

	sawNotify      bool
	notifiedSerial uint32
}

// next returns the next PDU that is part of the answer.
func (x *exchange) next() (pdu, error) {
	for {
		p, err := x.receive(x.deadline)
		if err != nil {
			return nil, err
		}
		if err := x.checkPDU(p, x.resuming); err != nil {
			return nil, err
		}
		if p.kind() != serialNotify {
			return p, nil
		}
		x.sawNotify = x.negotiated
		x.notifiedSerial = p.serial()
	}
}

// readCacheResponse reads the Cache Response, and returns its session ID.
func (x *exchange) readCacheResponse(cached Data) (uint16, error) {
	p, err := x.next()
	switch {
	case err != nil:
		return 0, err
	case p.kind() == cacheReset && x.resuming:
		return 0, errCacheReset
	case p.kind() != cacheResponse:
		return 0, outOfPlace(p, "where a Cache Response is due")
	case x.resuming && (p.field() != cached.Session || p.version() != cached.Version):
		return 0, refuse(ReasonSessionChanged, p, fmt.Sprintf("session %d of version %d answers a query for session %d of version %d",
			p.field(), p.version(), cached.Session, cached.Version))
	}
	return p.field(), nil
}

// readAnswer stages the payload in a, and returns the End of Data.
func (x *exchange) readAnswer(id uint16, a *answer) (end pdu, err error) {
	for {
		p, err := x.next()
		switch {
		case err != nil:
			return nil, err
		case p.kind() != endOfData:
			if err := a.stage(p); err != nil {
				return nil, err
			}
		case p.field() != id:
			return nil, refuse(ReasonSessionChanged, p, fmt.Sprintf("End of Data of session %d closes an answer of session %d", p.field(), id))
		default:
			return p, nil
		}
	}
}

// checkPDU turns an Error Report into its failure, and checks the version of any other PDU (section 7).
func (s *session) checkPDU(p pdu, resuming bool) error {
	s.heard = s.heard || p.kind() != serialNotify
	switch {
	case p.kind() == errorReport:
		return decodeErrorReport(p, resuming)
	case s.negotiated && p.version() != s.version:
		return refuse(ReasonUnexpectedVersion, p, fmt.Sprintf("%s of version %d in a session of version %d", p.kind(), p.version(), s.version))
	case s.negotiated || p.kind() == serialNotify:
	case p.version() > s.version:
		return refuse(ReasonUnsupportedVersion, p, fmt.Sprintf("version %d answers a query of version %d", p.version(), s.version))
	default: // Some caches answer in a lower version without a word.
		s.version = p.version()
		s.negotiated = true
	}
	return nil
}

// idle lets wait pass. If untilNotify is set, it returns at a Serial Notify with a new serial.
func (s *session) idle(wait time.Duration, untilNotify bool) error {
	for until := time.Now().Add(wait); ; {
		if ready, err := s.await(until); !ready {
			return err
		}
		p, err := s.receive(time.Now().Add(stallTimeout))
		if err != nil {
			return err
		}
		if err := s.checkPDU(p, false); err != nil {
			return err
		}
		switch cached := s.client.resumable(); {
		case p.kind() != serialNotify:
			return outOfPlace(p, "without a query")
		case cached.Table != nil && p.field() != cached.Session:
			return refuse(ReasonSessionChanged, p, fmt.Sprintf("Serial Notify of session %d in session %d", p.field(), cached.Session))
		case untilNotify && (cached.Table == nil || p.serial() != cached.Serial):
			s.notified = true
			return nil
		}
	}
}
