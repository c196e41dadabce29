# Alerts for Isthmus, made by "make alerts" from the conditions in internal/health. The gateway itself decides whether
# a condition holds, so its status page and "isthmus status" show each alert too, with the details.
groups:
  - name: isthmus-gateway
    rules:
      - alert: IsthmusDown
        expr: up{job=~".*isthmus.*"} == 0
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: 'The gateway does not answer.'
          description: 'See "systemctl status isthmus", and run "isthmus check".'
          runbook: runbook.md#isthmusdown

      - alert: IsthmusRestarting
        expr: sum without (condition, severity) (isthmus_notices{condition="Restarting"})
        labels: { severity: critical }
        annotations:
          summary: 'The gateway has started {{ $value }} times in 30 minutes.'
          description: 'Read the log before each start, and keep the stack trace of a panic.'
          runbook: runbook.md#isthmusrestarting

      - alert: IsthmusReloadFailed
        expr: sum without (condition, severity) (isthmus_notices{condition="ReloadFailed"})
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: 'The last reload was refused, so the config in use is not the one on disk.'
          description: 'Mend the file until "isthmus check" takes it, and reload.'
          runbook: runbook.md#isthmusreloadfailed

      - alert: IsthmusStateNotStored
        expr: sum without (condition, severity) (isthmus_notices{condition="StateNotStored"})
        labels: { severity: critical }
        annotations:
          summary: 'The state database cannot be written.'
          description: 'Free some space under state_dir. Do not restart first.'
          runbook: runbook.md#isthmusstatenotstored

      - alert: IsthmusStalled
        expr: sum without (condition, severity) (isthmus_notices{condition="Stalled"})
        labels: { severity: critical }
        annotations:
          summary: 'A BGP session makes no progress, and its keepalives have stopped.'
          description: 'Check the disk under state_dir. Unless systemd''s watchdog restarts the gateway, send it SIGQUIT and start it again.'
          runbook: runbook.md#isthmusstalled

      - alert: IsthmusLogDropped
        expr: sum without (condition, severity) (isthmus_notices{condition="LogDropped"})
        labels: { severity: warning }
        annotations:
          summary: 'Log lines were dropped, as their reader fell behind.'
          description: 'Restart whatever reads standard error, or turn log.level = "debug" off.'
          runbook: runbook.md#isthmuslogdropped

      - alert: IsthmusNeedsAttention
        expr: sum without (condition, severity) (isthmus_notices{condition="NeedsAttention"})
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: 'The gateway''s status has alerts that no other rule tells of: {{ $value }}.'
          description: 'Look the cause up under IsthmusNeedsAttention in the runbook.'
          runbook: runbook.md#isthmusneedsattention

  - name: isthmus-rpki
    rules:
      - alert: IsthmusSourceDown
        expr: sum without (condition, severity) (isthmus_notices{condition="SourceDown"})
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: 'The RPKI source {{ $labels.source }} is down.'
          description: 'Check the validator, and the way to it, before the source''s last data expires.'
          runbook: runbook.md#isthmussourcedown

      - alert: IsthmusSourceRetiring
        expr: sum without (condition, severity) (isthmus_notices{condition="SourceRetiring"})
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: 'The RPKI source {{ $labels.source }} has left the config, but is still in use.'
          description: 'Bring the new sources up, or take those that are not out of the config.'
          runbook: runbook.md#isthmussourceretiring

      - alert: IsthmusSourceFrozen
        expr: sum without (condition, severity) (isthmus_notices{condition="SourceFrozen"})
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: 'The data of {{ $labels.source }} is no longer renewed.'
          description: 'See whether its validator has stopped.'
          runbook: runbook.md#isthmussourcefrozen

      - alert: IsthmusExportFaulty
        expr: sum without (condition, severity) (isthmus_notices{condition="ExportFaulty"})
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: 'The export {{ $labels.source }} has faulty VRPs, or seems cut short.'
          description: 'Have its validator write the file again, or mend the line that is named.'
          runbook: runbook.md#isthmusexportfaulty

      - alert: IsthmusVRPsDropped
        expr: sum without (condition, severity) (isthmus_notices{condition="VRPsDropped"})
        for: 2m
        labels: { severity: warning }
        annotations:
          summary: '{{ $labels.source }} has lost over 5% of its VRPs within an hour: {{ $value }}.'
          description: 'Read the validator''s log, and see "isthmus routes --verdict rejected".'
          runbook: runbook.md#isthmusvrpsdropped

      - alert: IsthmusVRPsHalved
        expr: sum without (condition, severity) (isthmus_notices{condition="VRPsHalved"})
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: 'Half or more of the VRPs have gone within a day.'
          description: 'Look for lost trust anchors, an expired source or too wide a SLURM filter.'
          runbook: runbook.md#isthmusvrpshalved

      - alert: IsthmusNoASPAs
        expr: sum without (condition, severity) (isthmus_notices{condition="NoASPAs"})
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: 'A neighbour has a role, but no RPKI source carries ASPAs.'
          description: 'Add a source that does, or set bgp.drop_aspa_invalid = false.'
          runbook: runbook.md#isthmusnoaspas

      - alert: IsthmusFailingOpen
        expr: sum without (condition, severity) (isthmus_notices{condition="FailingOpen"})
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: 'There is no RPKI data, and routes pass unchecked.'
          description: 'Bring any RPKI source back. No restart is needed.'
          runbook: runbook.md#isthmusfailingopen

      - alert: IsthmusRoutesWaiting
        expr: sum without (condition, severity) (isthmus_notices{condition="RoutesWaiting"})
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: 'There is no RPKI data, and new routes wait for it.'
          description: 'Bring any RPKI source up. No restart is needed.'
          runbook: runbook.md#isthmusrouteswaiting

  - name: isthmus-bgp
    rules:
      - alert: IsthmusSessionDown
        expr: sum without (condition, severity) (isthmus_notices{condition="SessionDown"})
        for: 3m
        labels: { severity: critical }
        annotations:
          summary: 'The session with {{ $labels.neighbor }} is down.'
          description: 'Check the link, and the neighbour''s end of the session. In line, your router must be up too.'
          runbook: runbook.md#isthmussessiondown

      - alert: IsthmusSessionFlapping
        expr: sum without (condition, severity) (isthmus_notices{condition="SessionFlapping"})
        labels: { severity: warning }
        annotations:
          summary: 'The session with {{ $labels.neighbor }} keeps being lost.'
          description: 'Each "session lost" line in the log says which side ended it, and why.'
          runbook: runbook.md#isthmussessionflapping

      - alert: IsthmusBFDDown
        expr: sum without (condition, severity) (isthmus_notices{condition="BFDDown"})
        for: 2m
        labels: { severity: warning }
        annotations:
          summary: 'The session with {{ $labels.neighbor }} runs without BFD toward the {{ $labels.leg }}.'
          description: 'Check that the peer runs BFD, that both ends agree on bfd_multihop, and that UDP port 3784, or 4784 for multihop, is open.'
          runbook: runbook.md#isthmusbfddown

      - alert: IsthmusFirstASFailing
        expr: sum without (condition, severity) (isthmus_notices{condition="FirstASFailing"})
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: 'Most paths from {{ $labels.neighbor }} do not begin with its AS. Is it a route server?'
          description: 'If it is a route server, set role = "route-server". If it leaves its AS out for another good reason, set enforce_first_as = false.'
          runbook: runbook.md#isthmusfirstasfailing

      - alert: IsthmusAggregateWithheld
        expr: sum without (condition, severity) (isthmus_notices{condition="AggregateWithheld"})
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: 'Own aggregates that are withheld from {{ $labels.neighbor }} for their AS_SET: {{ $value }}.'
          description: 'Have the router aggregate without an AS_SET, or set allow_as_set = true.'
          runbook: runbook.md#isthmusaggregatewithheld

      - alert: IsthmusNoNextHop
        expr: sum without (condition, severity) (isthmus_notices{condition="NoNextHop"})
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: 'Routes that are withheld from {{ $labels.neighbor }} for lack of a next hop: {{ $value }}.'
          description: 'Give the neighbour a next_hop of each family that it gets, or take that family out of its export filter.'
          runbook: runbook.md#isthmusnonexthop

      - alert: IsthmusProviderNotInASPA
        expr: sum without (condition, severity) (isthmus_notices{condition="ProviderNotInASPA"})
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: 'Our ASPA does not list the provider at {{ $labels.neighbor }}.'
          description: 'Add its AS to your ASPA, or correct its role.'
          runbook: runbook.md#isthmusprovidernotinaspa

      - alert: IsthmusOwnPrefixHeld
        expr: sum without (condition, severity) (isthmus_notices{condition="OwnPrefixHeld"})
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: 'Own prefixes that RPKI does not allow are not announced: {{ $value }}.'
          description: 'See "isthmus oa held", and mend the ROA or the route.'
          runbook: runbook.md#isthmusownprefixheld

      - alert: IsthmusOwnPrefixInvalid
        expr: sum without (condition, severity) (isthmus_notices{condition="OwnPrefixInvalid"})
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: 'Own prefixes that fail pre-validation are announced: {{ $value }}.'
          description: 'See "isthmus oa held", and mend the ROA or the route.'
          runbook: runbook.md#isthmusownprefixinvalid

      - alert: IsthmusNotSigning
        expr: sum without (condition, severity) (isthmus_notices{condition="NotSigning"})
        for: 30m
        labels: { severity: warning }
        annotations:
          summary: 'Attestation is turned on, but own routes are not signed.'
          description: 'See whether your router certificate is published, and has not expired.'
          runbook: runbook.md#isthmusnotsigning

      - alert: IsthmusAttestationFailures
        expr: sum without (condition, severity) (isthmus_notices{condition="AttestationFailures"})
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: 'Routes from {{ $labels.neighbor }} whose attestation is {{ $labels.result }}: {{ $value }}.'
          description: '"isthmus explain PREFIX" shows the attestation. Check the clock, and that your cache serves router keys; then tell the origin.'
          runbook: runbook.md#isthmusattestationfailures

      - alert: IsthmusGraceInUse
        expr: sum without (condition, severity) (isthmus_notices{condition="GraceInUse"})
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: 'Invalid routes from {{ $labels.neighbor }} are accepted under grace: {{ $value }}.'
          description: 'If your RPKI data is fresh, tell the origin that its ROA is wrong.'
          runbook: runbook.md#isthmusgraceinuse

  - name: isthmus-maintenance
    rules:
      - alert: IsthmusNeighborShutDown
        expr: sum without (condition, severity) (isthmus_notices{condition="NeighborShutDown"})
        for: 240m
        labels: { severity: warning }
        annotations:
          summary: '{{ $labels.neighbor }} is still shut down.'
          description: 'When the work is done, run "isthmus neighbor enable NEIGHBOR". If it is gone for good, remove it from the config.'
          runbook: runbook.md#isthmusneighborshutdown

      - alert: IsthmusNeighborDrained
        expr: sum without (condition, severity) (isthmus_notices{condition="NeighborDrained"})
        for: 240m
        labels: { severity: warning }
        annotations:
          summary: '{{ $labels.neighbor }} is still drained.'
          description: 'When the work is done, run "isthmus neighbor drain --undo NEIGHBOR".'
          runbook: runbook.md#isthmusneighbordrained

  - name: isthmus-bmp
    rules:
      - alert: IsthmusStationDown
        expr: sum without (condition, severity) (isthmus_notices{condition="StationDown"})
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: 'The BMP station {{ $labels.station }} is not connected.'
          description: 'Check that the station runs, and that it takes connections from this host.'
          runbook: runbook.md#isthmusstationdown

      - alert: IsthmusStationTooSlow
        expr: sum without (condition, severity) (isthmus_notices{condition="StationTooSlow"})
        labels: { severity: warning }
        annotations:
          summary: 'The BMP station {{ $labels.station }} keeps falling behind.'
          description: 'Give the station more CPU or a faster disk, or send it less with ribs.'
          runbook: runbook.md#isthmusstationtooslow

  - name: isthmus-scion
    rules:
      - alert: IsthmusSCIONNotReady
        expr: sum without (condition, severity) (isthmus_notices{condition="SCIONNotReady"})
        for: 3m
        labels: { severity: critical }
        annotations:
          summary: 'The SCION control service has stopped, cannot sign, or has no up segment.'
          description: 'For an up segment, check the links to your parents. For a certificate, put a new chain and key in crypto/as. A service that has stopped needs a restart.'
          runbook: runbook.md#isthmusscionnotready

      - alert: IsthmusNoBeacons
        expr: sum without (condition, severity) (isthmus_notices{condition="NoBeacons"})
        for: 3m
        labels: { severity: warning }
        annotations:
          summary: 'No beacon comes in on interface {{ $labels.interface }}.'
          description: 'Look in the log for refused beacons. Otherwise check the border router''s link, then ask the neighbour.'
          runbook: runbook.md#isthmusnobeacons

      - alert: IsthmusSiblingDown
        expr: sum without (condition, severity) (isthmus_notices{condition="SiblingDown"})
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: 'The other instance {{ $labels.id }} does not answer.'
          description: 'Start it, or take it out of topology.json and reload.'
          runbook: runbook.md#isthmussiblingdown

      - alert: IsthmusCertificateExpiring
        expr: sum without (condition, severity) (isthmus_notices{condition="CertificateExpiring"})
        for: 10m
        labels: { severity: critical }
        annotations:
          summary: 'The AS certificate is near its end, and is not being renewed.'
          description: 'Mend the path to the CA, or put a new chain and key in crypto/as.'
          runbook: runbook.md#isthmuscertificateexpiring

      - alert: IsthmusCACertificateExpiring
        expr: sum without (condition, severity) (isthmus_notices{condition="CACertificateExpiring"})
        for: 10m
        labels: { severity: critical }
        annotations:
          summary: 'The CA certificate is due for renewal, and is not being renewed.'
          description: 'Make a new one with the root key and "isthmus cert create", and put it in crypto/ca.'
          runbook: runbook.md#isthmuscacertificateexpiring

      - alert: IsthmusTRCConflict
        expr: sum without (condition, severity) (isthmus_notices{condition="TRCConflict"})
        labels: { severity: critical }
        annotations:
          summary: 'Two different TRCs have one ID.'
          description: 'Give the digests to the ISD''s voters: they signed twice, or their keys are stolen.'
          runbook: runbook.md#isthmustrcconflict

      - alert: IsthmusRemoteTRCExpiring
        expr: sum without (condition, severity) (isthmus_notices{condition="RemoteTRCExpiring"})
        labels: { severity: warning }
        annotations:
          summary: 'The TRC of ISD {{ $labels.isd }} ends within 30 days, and has no successor.'
          description: 'Ask that ISD''s core ASes for the update.'
          runbook: runbook.md#isthmusremotetrcexpiring

      - alert: IsthmusTRCExpiring
        expr: sum without (condition, severity) (isthmus_notices{condition="TRCExpiring"})
        labels: { severity: warning }
        annotations:
          summary: 'The TRC of our ISD ends within 30 days, and has no successor.'
          description: 'Ask the core ASes for the update. It comes with their beacons, or you may put it in certs/.'
          runbook: runbook.md#isthmustrcexpiring

      - alert: IsthmusRootRetiring
        expr: sum without (condition, severity) (isthmus_notices{condition="RootRetiring"})
        labels: { severity: warning }
        annotations:
          summary: 'A TRC will retire the root of our AS certificate, without a grace period.'
          description: 'Put a chain under the new root in crypto/as before then.'
          runbook: runbook.md#isthmusrootretiring

  - name: isthmus-bridge
    rules:
      - alert: IsthmusClaimRefused
        expr: sum without (condition, severity) (isthmus_notices{condition="ClaimRefused"})
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: 'Claims of SCION remotes that are refused as {{ $labels.reason }}: {{ $value }}.'
          description: 'See "isthmus bridge prefixes --refused". If the prefix crossed before, a ROA or a binding has ended; if it is somebody else''s, tell the remote.'
          runbook: runbook.md#isthmusclaimrefused

      - alert: IsthmusOwnClaimWithheld
        expr: sum without (condition, severity) (isthmus_notices{condition="OwnClaimWithheld"})
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: 'Own prefixes that are withheld from SCION: {{ $value }}.'
          description: '"isthmus bridge prefixes --refused" says why. Mend the ROA or the binding, or stop advertising the prefix.'
          runbook: runbook.md#isthmusownclaimwithheld

      - alert: IsthmusRemoteDown
        expr: sum without (condition, severity) (isthmus_notices{condition="RemoteDown"})
        for: 3m
        labels: { severity: warning }
        annotations:
          summary: 'The remote {{ $labels.isd_as }} is out of use.'
          description: 'See "isthmus bridge paths ISD-AS", then ask the remote''s operator. For planned work, use "isthmus bridge drain ISD-AS".'
          runbook: runbook.md#isthmusremotedown

      - alert: IsthmusTunnelDown
        expr: sum without (condition, severity) (isthmus_notices{condition="TunnelDown"})
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: 'The tunnel cannot be opened, so no packet crosses the bridge.'
          description: '"isthmus status" gives the error, and "isthmus check" names what the host lacks. The gateway tries again every 5 s.'
          runbook: runbook.md#isthmustunneldown

      - alert: IsthmusTunnelLossy
        expr: sum without (condition, severity) (isthmus_notices{condition="TunnelLossy"})
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: 'The best path to {{ $labels.isd_as }} loses packets.'
          description: 'See "isthmus bridge paths ISD-AS". No better path is known, so ask the ASes on this one, or widen allow and deny.'
          runbook: runbook.md#isthmustunnellossy

      - alert: IsthmusTunnelOneWay
        expr: sum without (condition, severity) (isthmus_notices{condition="TunnelOneWay"})
        for: 3m
        labels: { severity: warning }
        annotations:
          summary: 'The remote {{ $labels.isd_as }} probes us only over paths that we refuse.'
          description: 'A stock SIG stays on its shortest path. Give it a path policy that matches "isthmus bridge paths ISD-AS", or widen allow and deny.'
          runbook: runbook.md#isthmustunneloneway

      - alert: IsthmusTunnelDropping
        expr: sum without (condition, severity) (isthmus_notices{condition="TunnelDropping"})
        labels: { severity: warning }
        annotations:
          summary: 'The tunnel drops packets that our own side sends or should take, as {{ $labels.reason }}.'
          description: 'For source-not-advertised, advertise the hosts'' prefix, or route them another way. The others mean that this host is overloaded, or its network broken.'
          runbook: runbook.md#isthmustunneldropping

      - alert: IsthmusBridgeDrained
        expr: sum without (condition, severity) (isthmus_notices{condition="BridgeDrained"})
        for: 60m
        labels: { severity: warning }
        annotations:
          summary: 'The gateway''s bridge is still drained.'
          description: 'When the work is done, run "isthmus bridge drain --undo".'
          runbook: runbook.md#isthmusbridgedrained

      - alert: IsthmusBridgeDrift
        expr: sum without (condition, severity) (isthmus_notices{condition="BridgeDrift"})
        for: 4m
        labels: { severity: warning }
        annotations:
          summary: 'The bridge and what it controls disagree: {{ $labels.kind }}.'
          description: 'For kernel-route, "isthmus bridge prefixes" gives the prefixes, and "isthmus explain" the kernel''s error. The others are repaired within 30 s.'
          runbook: runbook.md#isthmusbridgedrift

      - alert: IsthmusBridgeRepairing
        expr: sum without (condition, severity) (isthmus_notices{condition="BridgeRepairing"})
        labels: { severity: warning }
        annotations:
          summary: 'The bridge keeps having to repair its routes in the speaker.'
          description: 'This is a fault of the gateway. Report it, with the log''s lines on repairs.'
          runbook: runbook.md#isthmusbridgerepairing

      - alert: IsthmusBindingExpiring
        expr: sum without (condition, severity) (isthmus_notices{condition="BindingExpiring"})
        labels: { severity: warning }
        annotations:
          summary: 'The binding of {{ $labels.isd_as }} to {{ $labels.asn }} ends within 14 days.'
          description: 'Replace it with "isthmus bridge bind", or tell the remote whose it is.'
          runbook: runbook.md#isthmusbindingexpiring

  - name: isthmus-sispi
    rules:
      - alert: IsthmusSiSPIExpiring
        expr: sum without (condition, severity) (isthmus_notices{condition="SiSPIExpiring"})
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: 'Our SiSPI object is near its end.'
          description: 'Make a new one with "isthmus sispi issue", and publish it.'
          runbook: runbook.md#isthmussispiexpiring

      - alert: IsthmusSiSPIMissing
        expr: sum without (condition, severity) (isthmus_notices{condition="SiSPIMissing"})
        for: 60m
        labels: { severity: warning }
        annotations:
          summary: 'Our AS has no valid SiSPI object.'
          description: '"isthmus sispi verify" says why an object is refused. If you publish none, set sispi.expect_own = false.'
          runbook: runbook.md#isthmussispimissing

      - alert: IsthmusTrustAnchorFailing
        expr: sum without (condition, severity) (isthmus_notices{condition="TrustAnchorFailing"})
        for: 60m
        labels: { severity: warning }
        annotations:
          summary: 'RPKI trust anchors under which no SiSPI object can be found: {{ $value }}.'
          description: 'The log says why the repository cannot be fetched or validated.'
          runbook: runbook.md#isthmustrustanchorfailing

      - alert: IsthmusSAVNETPeersStale
        expr: sum without (condition, severity) (isthmus_notices{condition="SAVNETPeersStale"})
        for: 60m
        labels: { severity: warning }
        annotations:
          summary: 'The SAVNET candidates are not kept up to date.'
          description: 'A first validation takes some minutes. Otherwise check the disk, and what the unit lets the gateway write.'
          runbook: runbook.md#isthmussavnetpeersstale
