// Package gate sits in the TCP stream of each BGP session, between a neighbour and a router. It lets no route through
// before the neighbour's policy has decided on it, and leaves timers, collisions, best paths and graceful restart to the
// two ends.
//
// # The pipeline
//
// A session is two TCP connections, its legs, and a flow in each direction between them. A flow has four goroutines:
//
//	socket ─▶ read ─▶ lookAhead ─▶ run ─▶ socket
//	                                │       ▲
//	                              relay  keepAlive
//
//	read       cuts the stream into batches of whole messages, and queues them (flow.go)
//	lookAhead  has the signatures of the next batch checked or made, on all cores (lookahead.go)
//	run        passes OPEN and the first KEEPALIVE (handshake.go), then drives the relay and writes what it gives (flow.go)
//	keepAlive  sends a KEEPALIVE while the sender's own messages lead to no output (flow.go)
//
// The relay does no I/O. It takes an UPDATE through these steps (update.go):
//
//	wire.Update.Parse ─▶ rib.Table.Intern ─▶ policy.Import or Export ─▶ packer ─▶ rib.Table.Announce
//
// The packer has policy.Rewrite edit the accepted routes, and packs them into UPDATEs (packer.go). If nothing is edited
// or refused, the UPDATE goes on as the same bytes. [Gate.Reevaluate] takes routes from the table through the last three
// steps again (reevaluate.go), and only what changes is sent.
//
// An OPEN goes on without the capabilities that the gate cannot follow (capabilities.go), and with our role (role.go).
// Other families than IPv4 and IPv6 unicast pass unread or are not negotiated, as families.go says.
//
// # Where things begin
//
// A session begins in connect.go, when either end connects. New RPKI data, and a reload, enter at the Revalidator of
// package validation, which calls [Gate.Reevaluate] and [Reload.Apply]. Our own routes come from the embedded speaker,
// as they would from any router. The operator's shutdown, reset and drain enter in maintenance.go.
//
// # Locks
//
//	Gate.pause   read-locked by run while it evaluates routes; locked by whoever applies a reload. Never held across a write.
//	Gate.mu      the list of neighbours
//	neighbor.mu  a neighbour's sessions, counters and timers
//	bfdClient.mu held while the BFD sessions are brought into line; it comes before Gate.mu and neighbor.mu
//	scopes.mu    the scopes that wait for a flow
//	leg.turn     held across a write, so that messages do not mix
//
// Gate.pause comes first, and then at most one of the others, or a table's or the monitor's mutex. No other package is
// called under those. Import and Export run under Gate.pause alone. Signatures, Commit, the packing of pending updates
// and the end of a session run under no lock.
package gate
