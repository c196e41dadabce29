package main

var rows = []row{health, rpki, bgp, scion, bridge, sispi}

var health = row{"Health", [][]panel{{
	figure("Ready", "Routes are judged against RPKI data, and any SCION side can sign and reach its core.",
		"isthmus_ready", flag(word{"No", "red"}, word{"Yes", "green"})),
	figure("Mode", "While the gateway only observes, no verdict drops or holds a route.",
		"isthmus_observe", flag(word{"Enforcing", "green"}, word{"Observing", "orange"})),
	figure("Alerts", "What the gateway itself complains of. Its status page has the words.", "isthmus_status_alerts", zeroOr("red")),
	figure("Sessions down", "BGP sessions that are not established, and not shut down on purpose.",
		"sum((1 - isthmus_bgp_session_up) * (1 - isthmus_bgp_session_shutdown))", zeroOr("red")),
	figure("Own routes failing", "Own routes that fail pre-validation, held or not. See: isthmus oa held",
		"isthmus_oa_held_routes + isthmus_oa_invalid_announced_routes", zeroOr("red")),
	figure("Last reload", "A refused reload changes nothing, and a restart on that config may fail.",
		"isthmus_reload_failed", flag(word{"Good", "green"}, word{"Refused", "red"})),
}, {
	chart("Uptime", "It falls to 0 at each start.", "s", query{"uptime", "time() - isthmus_start_timestamp_seconds"}),
	chart("CPU", "100% is one core.", "percentunit", query{"CPU", "rate(process_cpu_seconds_total[$__rate_interval])"}),
	chart("Memory", "The resident set.", "bytes", query{"resident", "process_resident_memory_bytes"}),
}}}

var rpki = row{"RPKI", [][]panel{{
	figure("Validation", "Without data the gateway fails open, unless it is told to hold.",
		"isthmus_rpki_failing_open", flag(word{"Not failing open", "green"}, word{"Failing open", "red"})),
	figure("VRPs", "From all sources, after SLURM.", "sum(isthmus_rpki_vrps)", plain),
	figure("Router keys", "The keys that attestations and bindings are verified with.", "isthmus_rpki_router_keys", plain),
	figure("ASPAs", "The ASes that have named their providers.", "isthmus_rpki_aspas", plain),
}, {
	uptime("Sources", "Whether the last query of a cache, or read of a file, succeeded.", query{"{{source}}", "isthmus_rpki_source_up"}),
	chart("VRPs by source", "Caches should agree within a few minutes.", "short", query{"{{source}}", "isthmus_rpki_source_vrps"}),
	chart("Age of the data", "Since each cache or export was last read in full.", "s",
		query{"{{source}}", `time() - isthmus_rpki_source_last_sync_timestamp_seconds{kind!="slurm"}`}),
}}}

var bgp = row{"BGP and attestation", [][]panel{{
	uptime("Sessions", "Whether each session is established.", query{"{{neighbor}}", "isthmus_bgp_session_up"}),
	chart("Maintenance", "Neighbours that are drained or shut down. See: isthmus neighbor show NEIGHBOR", "short",
		query{"drained", "sum(isthmus_bgp_session_drained)"}, query{"shut down", "sum(isthmus_bgp_session_shutdown)"}),
	chart("Routes by neighbour", "Those that reached the router, and those announced.", "short",
		query{"from {{neighbor}}", "isthmus_bgp_accepted_routes"}, query{"to {{neighbor}}", "isthmus_bgp_sent_routes"}),
	chart("Refused routes", "By reason code. See: isthmus routes --reason CODE", "short",
		query{"{{reason}}", "sum by (reason) (isthmus_bgp_refused_routes)"}),
}, {
	chart("Verdicts", "Received routes. See: isthmus routes --verdict VERDICT", "short", query{"{{verdict}}", "sum by (verdict) (isthmus_oa_routes)"}),
	chart("Origin validation", "Received routes.", "short", query{"{{state}}", "sum by (state) (isthmus_rov_routes)"}),
	chart("Path verification", "Routes from neighbours with a role, against ASPAs.", "short", query{"{{state}}", "sum by (state) (isthmus_aspa_routes)"}),
}, {
	chart("Attestations received", "One that fails is removed, and its route counts as unattested.", "short",
		query{"{{result}}", `sum by (result) (isthmus_oa_attestations{result!="none"})`}),
	chart("Own routes", "By standing. Only cleared ones are signed.", "short", query{"{{standing}}", "sum by (standing) (isthmus_oa_own_routes)"}),
	chart("Signatures", "Each distinct attestation is checked once.", "ops",
		query{"made", "rate(isthmus_oa_signatures_made_total[$__rate_interval])"},
		query{"checked", "rate(isthmus_oa_signatures_checked_total[$__rate_interval])"}),
}, {
	uptime("BFD", "Whether each BFD session is Up.", query{"{{neighbor}} {{leg}}", "isthmus_bfd_session_up"}),
	chart("BFD failures", "Each ends the BGP session at once.", "short",
		query{"{{neighbor}} {{leg}}", "increase(isthmus_bfd_failures_total[$__rate_interval])"}),
	chart("BFD packets discarded", "By reason code.", "ops",
		query{"{{reason}}", "sum by (reason) (rate(isthmus_bfd_discarded_packets_total[$__rate_interval]))"}),
}}}

// scionSuccess matches the results that are not reason codes.
const scionSuccess = `"ok|first|added|refreshed|duplicate|outranked"`

var scion = row{"SCION", [][]panel{{
	figure("Control service", "It runs, can sign and, outside the core, has an up segment.",
		"isthmus_scion_ready", flag(word{"Not ready", "red"}, word{"Ready", "green"})),
	figure("Beacons", "In the store.", "isthmus_scion_beacons", plain),
	figure("Certificate ends in", "It is renewed when half of its life has passed.",
		"isthmus_scion_certificate_expiry_timestamp_seconds - time()", timeLeft(24)),
	figure("TRC ends in", "The latest TRC of our ISD.", "isthmus_scion_trc_expiry_timestamp_seconds - time()", timeLeft(30*24)),
}, {
	chart("Segments", "Registered here.", "short", query{"{{type}}", "isthmus_scion_segments"}),
	chart("Time since a beacon", "On each link.", "s",
		query{"from {{neighbor}} on {{interface}}", "time() - isthmus_scion_beacon_received_timestamp_seconds"},
		query{"to {{neighbor}} on {{interface}}", "time() - isthmus_scion_beacon_sent_timestamp_seconds"}),
}, {
	chart("Work", "Requests served and made with success.", "ops",
		query{"{{activity}}", "sum by (activity) (rate(isthmus_scion_events_total{result=~" + scionSuccess + "}[$__rate_interval]))"}),
	chart("Failures", "By activity and reason code.", "ops",
		query{"{{activity}}: {{result}}", "rate(isthmus_scion_events_total{result!~" + scionSuccess + "}[$__rate_interval])"}),
}}}

var bridge = row{"The bridge", [][]panel{{
	figure("Bridge mode", "While it only observes, no prefix crosses.",
		"isthmus_bridge_observe", flag(word{"Enforcing", "green"}, word{"Observing", "orange"})),
	figure("SIG", "While the local SIG does not answer, no route from SCION is in BGP.",
		"isthmus_bridge_sig_up", flag(word{"Down", "red"}, word{"Up", "green"})),
	figure("Drift", "Differences between what the bridge has decided and what the speaker and the SIG do.",
		"sum(isthmus_bridge_drift)", zeroOr("red")),
	figure("First binding ends in", "Ours or a remote's. See: isthmus bridge map",
		"min(isthmus_bridge_binding_expiry_timestamp_seconds) - time()", timeLeft(14*24)),
}, {
	uptime("Remotes", "Whether each is in use.", query{"{{isd_as}}", "isthmus_bridge_remote_up"}),
	chart("Routes from SCION", "Each remote's prefixes that are in BGP.", "short", query{"{{isd_as}}", "isthmus_bridge_remote_routes"}),
}, {
	chart("Claims", "Ours are advertised or withheld. See: isthmus bridge prefixes", "short", query{"{{state}}", "isthmus_bridge_claims"}),
	chart("Refused claims", "By reason code.", "short", query{"{{reason}}", "isthmus_bridge_claims_refused > 0"}),
	chart("Bindings", "Valid ones, local exceptions, and refused ones by reason code.", "short", query{"{{standing}}", "isthmus_bridge_bindings"}),
}}}

var sispi = row{"SiSPI", [][]panel{{
	figure("ASes ready", "Those with a valid SiSPI object.", "isthmus_sispi_ases", plain),
	figure("SAVNET candidates", "In the last ranking. See: isthmus sispi peers", "isthmus_sispi_peers", plain),
	figure("Our object ends in", "Without it no other AS picks us as a peer.",
		"isthmus_sispi_own_expiry_timestamp_seconds - time()", timeLeft(14*24)),
	figure("Trust anchors failing", "No object can be found under these.", "isthmus_repository_failed_trust_anchors", zeroOr("red")),
}, {
	chart("Repository objects", "Of every type, in the last validation.", "short",
		query{"accepted", "isthmus_repository_accepted_objects"},
		query{"refused", "sum by (instance) (isthmus_repository_refused_objects) or 0 * sum by (instance) (isthmus_repository_accepted_objects)"}),
	chart("Time since validation", "It should stay near sispi.refresh.", "s", query{"age", "time() - isthmus_repository_last_run_timestamp_seconds"}),
}}}
