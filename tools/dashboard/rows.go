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
	labelled("Version", "The build that runs.", query{"{{version}}", "isthmus_build_info"}),
	figure("Sessions observed", "No verdict drops a route on these.", "sum(isthmus_bgp_session_observed)", zeroOr("orange")),
}, {
	chart("Uptime", "It falls to 0 at each start.", "s", query{"uptime", "time() - isthmus_start_timestamp_seconds"}),
	chart("CPU", "100% is one core.", "percentunit", query{"CPU", "rate(process_cpu_seconds_total[$__rate_interval])"}),
	chart("Memory", "The resident set.", "bytes", query{"resident", "process_resident_memory_bytes"}),
}, {
	chart("Notices", "What the status page shows, by the name of its alert.", "short",
		query{"{{condition}}", "count by (condition) (isthmus_notices)"}),
	chart("Faults of the process", "A stall stops keepalives. Dropped log lines cost no route.", "short",
		query{"stalled", "isthmus_bgp_stalled"},
		query{"failed writes", "increase(isthmus_state_write_errors_total[$__rate_interval])"},
		query{"dropped log lines", "increase(isthmus_log_lines_dropped_total[$__rate_interval])"}),
}}}

var rpki = row{"RPKI", [][]panel{{
	figure("Validation", "Without data the gateway fails open, unless it is told to hold.",
		"isthmus_rpki_failing_open", flag(word{"Not failing open", "green"}, word{"Failing open", "red"})),
	figure("VRPs", "From all sources, after SLURM.", "sum(isthmus_rpki_vrps)", plain),
	figure("Router keys", "The keys that attestations and bindings are verified with.", "isthmus_rpki_router_keys", plain),
	figure("ASPAs", "The ASes that have named their providers.", "isthmus_rpki_aspas", plain),
}, {
	figure("Size of the table", "Whether half of the VRPs have gone within a day.",
		"isthmus_rpki_vrps_halved", flag(word{"Steady", "green"}, word{"Halved", "red"})),
	figure("Snapshot", "Whether some data still comes from the last run.",
		"isthmus_rpki_snapshot_in_use", flag(word{"Not in use", "green"}, word{"In use", "orange"})),
	figure("Unusable keys", "Router keys that are not on P-256, or do not match their SKI.", "isthmus_rpki_unusable_router_keys", zeroOr("orange")),
	figure("Source of ASPAs", "It is missing if a neighbour has a role, but no source carries ASPAs.",
		"isthmus_rpki_aspas_missing", flag(word{"Not missing", "green"}, word{"Missing", "red"})),
}, {
	uptime("Sources", "Whether the last query of a cache, or read of a file, succeeded.", query{"{{source}}", "isthmus_rpki_source_up"}),
	chart("VRPs by source", "Caches should agree within a few minutes.", "short", query{"{{source}}", "isthmus_rpki_source_vrps"}),
	chart("Age of the data", "Since each cache or export was last read in full.", "s",
		query{"{{source}}", `time() - isthmus_rpki_source_last_sync_timestamp_seconds{kind!="slurm"}`}),
}, {
	chart("Data expires in", "From then on the source's data is not used.", "s",
		query{"{{source}}", "isthmus_rpki_source_expiry_timestamp_seconds - time()"}),
	chart("Changes in an hour", "Of each cache's serial. The global RPKI changes every few minutes.", "short",
		query{"{{source}}", "changes(isthmus_rpki_source_serial[1h])"}),
	chart("Faults of the sources", "Failures and faulty records by reason code, and exports with expired entries.", "short",
		query{"{{source}}: {{reason}}", "increase(isthmus_rpki_source_errors_total[$__rate_interval])"},
		query{"{{source}}: stale", "isthmus_rpki_source_stale > 0"},
		query{"snapshot", total("increase(isthmus_rpki_snapshot_errors_total[$__rate_interval])")}),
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
	chart("Routes received", "Refused ones included.", "short", query{"{{neighbor}}", "isthmus_bgp_received_routes"}),
	chart("Withheld routes", "They pass the export filter, but are not announced. See: isthmus routes --sent --refused", "short",
		query{"{{reason}}", "sum by (reason) (isthmus_bgp_withheld_routes)"}),
	chart("Only observed", "Routes that cross only because their session is observed. See: isthmus routes --would-refuse", "short",
		query{"would refuse", total("isthmus_bgp_would_refuse_routes")}, query{"would withhold", total("isthmus_bgp_would_withhold_routes")}),
	chart("Blackholes", "Accepted from all neighbours. See: isthmus routes --reason blackhole", "short",
		query{"blackholes", "sum(isthmus_bgp_blackhole_routes)"}),
}, {
	chart("Sessions lost", "Established sessions that ended.", "short", query{"{{neighbor}}", "increase(isthmus_bgp_session_flaps_total[$__rate_interval])"}),
	chart("Malformed UPDATEs", "Each is treated as a withdrawal.", "short",
		query{"{{neighbor}}", "increase(isthmus_bgp_malformed_updates_total[$__rate_interval])"}),
	chart("Neighbours to look at", "The status page names them.", "short",
		query{"paths do not begin with its AS", "sum(isthmus_bgp_first_as_failing)"},
		query{"a provider that our ASPA lacks", "sum(isthmus_aspa_provider_missing)"}),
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
	labelled("Attestation", "The OA-Status.", query{"{{status}}", "isthmus_oa_status == 1"}),
	figure("Pre-validation failures", "Times in the last day that an own route failed.",
		"round(increase(isthmus_oa_prevalidation_failures_total[1d]))", zeroOr("orange")),
	figure("AOPL", "Prefixes that their origins have attested.", "isthmus_oa_aopl_entries", plain),
	figure("Grace clocks", "Stored ones, running or run out.", "isthmus_oa_grace_clocks", plain),
}, {
	uptime("BFD", "Whether each BFD session is Up.", query{"{{neighbor}} {{leg}}", "isthmus_bfd_session_up"}),
	chart("BFD failures", "Each ends the BGP session at once.", "short",
		query{"{{neighbor}} {{leg}}", "increase(isthmus_bfd_failures_total[$__rate_interval])"}),
	chart("BFD detection time", "As negotiated. It is 0 unless the session is Up.", "s",
		query{"{{neighbor}} {{leg}}", "isthmus_bfd_detection_time_seconds"}),
	chart("BFD packets discarded", "By reason code.", "ops",
		query{"{{reason}}", "sum by (reason) (rate(isthmus_bfd_discarded_packets_total[$__rate_interval]))"}),
}, {
	uptime("BMP stations", "Whether each is connected.", query{"{{station}}", "isthmus_bmp_station_up"}),
	chart("BMP backlog", "Changes that wait for a station. At 64 MiB its session ends.", "bytes", query{"{{station}}", "isthmus_bmp_backlog_bytes"}),
	chart("BMP traffic", "A peak is a table being dumped.", "Bps", query{"{{station}}", "rate(isthmus_bmp_sent_bytes_total[$__rate_interval])"}),
	chart("BMP sessions", "Each that begins gets a dump of the table. An overrun ends that of a slow station.", "short",
		query{"{{station}} begun", "increase(isthmus_bmp_sessions_total[$__rate_interval])"},
		query{"{{station}} overruns", "increase(isthmus_bmp_overruns_total[$__rate_interval])"},
		query{"{{station}} dumping", "isthmus_bmp_station_dumping"}),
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
	figure("Renewal", "Of the AS certificate.", "isthmus_scion_certificate_overdue", flag(word{"On time", "green"}, word{"Overdue", "red"})),
	figure("CA renewal", "Of the CA certificate, if this AS is a CA.",
		"isthmus_scion_ca_certificate_overdue", flag(word{"On time", "green"}, word{"Overdue", "red"})),
	figure("CA certificate ends in", "No certificate that it issues lasts longer.",
		"isthmus_scion_ca_certificate_expiry_timestamp_seconds - time()", timeLeft(4*24)),
	figure("First remote TRC ends in", "Of the other ISDs in use.", "min(isthmus_scion_remote_trc_expiry_timestamp_seconds) - time()", timeLeft(30*24)),
	figure("TRC conflicts", "IDs that two different TRCs have.", "isthmus_scion_trc_conflicts", zeroOr("red")),
	figure("Instances down", "Other instances of our control service that do not answer.", "sum(1 - isthmus_scion_sibling_up)", zeroOr("red")),
}, {
	chart("Segments", "Registered here.", "short", query{"{{type}}", "isthmus_scion_segments"}),
	chart("Time since a beacon", "On each link.", "s",
		query{"from {{neighbor}} on {{interface}}", "time() - isthmus_scion_beacon_received_timestamp_seconds"},
		query{"to {{neighbor}} on {{interface}}", "time() - isthmus_scion_beacon_sent_timestamp_seconds"}),
	chart("Links", "In topology.json.", "short", query{"{{link_to}}", "count by (link_to) (isthmus_scion_link_info)"}),
}, {
	chart("Work", "Requests served and made with success.", "ops",
		query{"{{activity}}", "sum by (activity) (rate(isthmus_scion_events_total{result=~" + scionSuccess + "}[$__rate_interval]))"}),
	chart("Connections", "New QUIC connections to other ASes.", "short", query{"made", "increase(isthmus_scion_connections_total[$__rate_interval])"}),
	chart("Failures", "By activity and reason code.", "ops",
		query{"{{activity}}: {{result}}", "rate(isthmus_scion_events_total{result!~" + scionSuccess + "}[$__rate_interval])"}),
}}}

var bridge = row{"The bridge", [][]panel{{
	figure("Bridge mode", "While it only observes, no prefix crosses.",
		"isthmus_bridge_observe", flag(word{"Enforcing", "green"}, word{"Observing", "orange"})),
	figure("Tunnel", "While it is down, no packet crosses, and no route from SCION is in BGP.",
		"isthmus_tunnel_up", flag(word{"Down", "red"}, word{"Up", "green"})),
	figure("Drift", "Differences between what the bridge has decided and what the speaker and the kernel have.",
		"sum(isthmus_bridge_drift)", zeroOr("red")),
	figure("First binding ends in", "Ours or a remote's. See: isthmus bridge map",
		"min(isthmus_bridge_binding_expiry_timestamp_seconds) - time()", timeLeft(14*24)),
}, {
	uptime("Remotes", "Whether each is in use.", query{"{{isd_as}}", "isthmus_bridge_remote_up"}),
	chart("Routes from SCION", "Each remote's prefixes that are in BGP.", "short", query{"{{isd_as}}", "isthmus_bridge_remote_routes"}),
	chart("Drains and repairs", "Remotes that are out of service, whether this gateway is, and routes that were put right.", "short",
		query{"drained", "sum(isthmus_bridge_remote_drained)"}, query{"this gateway", "isthmus_bridge_drained"},
		query{"repairs", "increase(isthmus_bridge_repairs_total[$__rate_interval])"}),
}, {
	chart("Tunnel traffic", "IP packets, for the ten busiest.", "bps",
		query{"{{isd_as}} {{direction}}", "topk(10, 8 * rate(isthmus_tunnel_remote_bytes_total[$__rate_interval]))"}),
	chart("Tunnel packets", "For the ten busiest.", "pps",
		query{"{{isd_as}} {{direction}}", "topk(10, rate(isthmus_tunnel_remote_packets_total[$__rate_interval]))"}),
	chart("Key changes", "One for each gateway of a remote every 10 minutes, and at each reload.", "short",
		query{"keys", "increase(isthmus_tunnel_key_changes_total[$__rate_interval])"}),
}, {
	chart("Drops by remote", "For the ten worst.", "pps", query{"{{isd_as}}", "topk(10, rate(isthmus_tunnel_remote_dropped_total[$__rate_interval]))"}),
	chart("Tunnel drops", "By reason code. See: isthmus status", "pps", query{"{{reason}}", "rate(isthmus_tunnel_dropped_total[$__rate_interval])"}),
	chart("Switches by remote", "For the ten worst.", "short",
		query{"{{isd_as}}", "topk(10, increase(isthmus_tunnel_remote_switches_total[$__rate_interval]))"}),
	chart("Path switches", "Moves of traffic to another path or gateway, by cause.", "short",
		query{"{{cause}}", "increase(isthmus_tunnel_switches_total[$__rate_interval])"}),
}, {
	chart("Latency", "The round trip on the path in use, for the ten slowest. See: isthmus bridge paths", "s",
		query{"{{isd_as}}", "topk(10, isthmus_tunnel_remote_latency_seconds)"}),
	chart("Jitter", "Its mean deviation, for the ten worst.", "s", query{"{{isd_as}}", "topk(10, isthmus_tunnel_remote_jitter_seconds)"}),
	chart("Loss", "Lost probes on the path in use, for the ten worst.", "percentunit", query{"{{isd_as}}", "topk(10, isthmus_tunnel_remote_loss_ratio)"}),
}, {
	chart("Claims", "Ours are advertised or withheld. See: isthmus bridge prefixes", "short", query{"{{state}}", "isthmus_bridge_claims"}),
	chart("Refused claims", "By reason code.", "short", query{"{{reason}}", "isthmus_bridge_claims_refused > 0"}),
	chart("Withheld prefixes", "Ours, by reason code.", "short", query{"{{reason}}", "isthmus_bridge_claims_withheld > 0"}),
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
	chart("SiSPI faults", "The status page and the log have the words.", "short",
		query{"{{reason}}", "isthmus_sispi_own_problem"}, query{"the file of candidates", "isthmus_sispi_peers_file_failed"},
		query{"failed fetches", total("increase(isthmus_repository_fetch_errors_total[$__rate_interval])")}),
}}}
