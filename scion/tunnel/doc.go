// Package tunnel is a SCION IP gateway. It carries IP packets between a device and the gateways of other
// ASes, as far as its [Table] allows. It knows nothing of why an AS holds a prefix.
//
//	device ──▶ Table: may it leave? ──▶ encoder ──▶ seal ──▶ data socket
//	device ◀── Table: may it enter? ◀── reassembly ◀── open, or trace the path ◀── data socket
//
// These goroutines do the work:
//
//	forwarder   one: moves all packets and answers probes, in batches. A flood gets no more than this one core.
//	prober      one: sends probes, and chooses each remote's gateway and path
//	remote      one for each: finds its paths and its gateways
//	gateway     one for each of those: fetches keys and its prefix list
//	server      answers other gateways' calls for keys and prefix lists
//	router      one: keeps the kernel's routes
//
// The forwarder reads the table, the remotes and their next hops from snapshots, which are replaced whole.
// A remote's lock guards all that is known of its gateways and paths. Nothing blocks under it, and the
// forwarder takes it only for the answer to a probe.
package tunnel
