// Package bfd is Bidirectional Forwarding Detection in asynchronous mode (RFC 5880), over one hop (RFC 5881) or several
// (RFC 5883). It tells its client of failures as RFC 5882 says. It has no Echo function and no authentication.
//
//	packet.go   decodes a Control packet, and refuses a malformed one
//	machine.go  one session's state and timers, without I/O or a clock
//	socket.go   one session's two sockets
//	session.go  drives a machine from its sockets and the clock
//	service.go  keeps the sessions that the client asks for
//
// # Keeping time under load
//
// A session has its own sockets, its own mutex and two goroutines. One reads, sends and keeps the timers. It never logs,
// never calls the client, and shares the mutex only with [Service.Set]. The other logs and calls the client, and may
// take as long as it likes. The first reads all that has arrived before it looks at the clock, so that to be scheduled
// late is not taken for the peer's silence.
package bfd
