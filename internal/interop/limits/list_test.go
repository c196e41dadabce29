//go:build interop

package limits

// listed has, for each package, the tests that go past a limit of docs/reference/limits.md, without their "Test".
var listed = map[string]string{
	"bgp/gate": `ThePrefixLimitCountsRefusedRoutes AResetNotifiesBothSidesAndNoOtherSession ANeighboursConnectionsAreLimited
		ASideThatStopsReadingSlowsOnlyItsOwnSender ASideThatNeverReadsAgainIsDropped AConnectionOnWhichNobodySpeaksIsDropped
		ADeadNeighbourIsDroppedThoughTheRoutersNotificationIsStuck OnlyRoutesInScopeAreJudgedAgain AnUnansweredDialIsGivenUp
		AStalledGateStopsItsKeepalivesAndSaysSo EndOfRIBWaitsForAnotherNeighboursRoutesButNotForEver
		ABusyRouterGetsTheCeaseAfterABFDFailure StaleRoutesGoThoughTheNeighbourSendsNoEndOfRIB`,
	"bgp/bfd":  `APeersRestartIsAFailureOnlyIfItDoesNotComeUp CloseDoesNotWaitLongForAPeer`,
	"bgp/wire": `ABadHeaderIsReportedAfterTheMessagesBeforeIt`,
	"bgp/mrt":  `OversizedRecordIsPassedOver ARouteTooLargeForADumpCostsOnlyItself`,
	"bgp/bmp": `AStationThatPausesCatchesUpInBoundedMemory AStationThatFallsTooFarBehindGetsAFreshDump DialsBackOff
		ARouteThatNoMessageCanHoldIsWithdrawn`,
	"bgp/speaker": `NobodyHangsOnABusySpeaker PathsPastTheLimitAreNotSent`,
	"oa": `LeakedTableIsHeldPastTheLimit ClockChangesTheVerdict OneOriginCannotTakeEveryGraceClock GraceClocksAreLimitedInAll
		OneRouterCannotFillTheAOPL AFullAOPLListsNoMore PastTheLimitOnWithdrawnVRPsEveryOlderAttestationIsAReplay
		SignaturesThatGoUnusedAreForgotten AnAlarmPastTheLimitJudgesAllRoutes`,

	"rpki":     `CrowdedPrefixesAgreeWithOracle`,
	"rpki/rtr": `BadAnswerChangesNothing AnswerLimits Timers DecodeTimers QueriesArePaced ResetsArePaced`,
	"rpki/export": `SizeLimitAppliesAfterDecompression EntriesWithoutEndAreRefused APieceWithoutEndIsRefused ALargeSLURMFileIsRefused
		AFileThatIsDamagedThroughoutIsRefused OnlyCSVIsWaitedForAndNotForEver`,
	"rpki/feed": `ALargeSnapshotIsNotRead`,
	"rpki/object": `OnlyTheWrapperMayBeBER ListsAreReadUpToTheirLimit ManifestRules URIPath RouterCertificateRules ASPARules
		TALAsPeopleSaveIt`,
	"rpki/repo": `DepthLimit OneHolderCannotUseUpTheCAsOfATrustAnchor ManyChainsToOneKeyCostLinearWork PointSizeLimit PointRecordLimit
		RefusalsPastTheLimitAreCounted ASPAsOfOneCustomerAreMerged OneHolderCannotFillTheSavedState AChecklistsCAIsSavedForAsLongAsItIsInUse`,
	"rpki/fetch": `ALargeObjectCostsOnlyItself AFailedFetchKeepsTheLastCopy AnAnswerWithoutEndMeetsTheRealLimits
		ALargeDeltaLeadsToTheSnapshot ACopyTooManyDeltasBehindTakesTheSnapshot FurtherRepositoriesWaitTheirTurn
		AFullCacheTurnsAwayOnlyTheHolderThatFilledIt AFullDiskStillUpdatesItsCopies SlowRepositoriesOfOneHolderDelayNoOther
		AGrowingMirrorIsStopped AFailedRsyncKeepsTheLastCopy ALongHeaderFailsTheFetch GrowingCopiesCostOnlyTheirHolder`,
	"rpki/ca":     `TheOldestDeltasAreNotListed ALargeCertificateFileIsRefused`,
	"sispi":       `AddressesAreLimited`,
	"sispi/watch": `RefusalsPastTheLimitAreOnlyCounted`,

	"scion/pki": `ATRCsListsAreLimited LargeFilesAndRequestsAreRefused UpdatesOnOneBaseAreBounded Differential/ca/over_16_KiB
		Differential/payload/256_votes Differential/payload/over_a_megabyte Differential/cms/1025_signatures`,
	"scion/pki/trust": `ChainsOfOneASAreBounded ASesOfOneISDAreBounded`,
	"scion/renewal":   `Refusals`,
	"scion/segment": `BadEntriesAreRefusedThoughSigned BadFramesAreRefused Clock OneEntryFetchesOnlySoManyTRCs
		MemoryIsBoundedAndKeepsWhatIsInUse`,
	"scion/beacon": `WhatNoPolicyAllowsIsRefused TheDraftsSetSizes AnOriginPastTheLimitIsRefused
		AFullStoreTakesNoNewPathButRefreshesItsOwn OneLinkCannotFillTheStore`,
	"scion/lookup": `TheOldestSegmentOfAPairGivesWay AFullStoreTakesNoNewSegmentButRefreshesItsOwn OneLinkCannotFillTheStore Register
		ABadAnswerIsNotPassedOn ALongAnswerIsCutWithoutLosingAnOrigin AFullCacheForgetsWhatWasAskedLongestAgo
		TooManyLookupsAreRefusedAtOnce ASilentPathIsFollowedByADisjointOne CombinationsPastTheLimitAreLeftOut RevocationsAreBounded`,
	"scion/transport": `ConnectionsAreShared ConnectionsOverOneLinkLeaveRoomOnAnother ATCPConnectionPastTheLimitWaits
		ARequestPastTheLimitOfItsConnectionWaits SlowCallersAndLongHeadersAreCutOff ALongHeaderFailsOnlyItsCall
		AHandshakePastTheRateMustProveItsAddress`,
	"scion/control": `BadBeaconsEvictNothing FloodFromOneNeighbourLeavesTheOthersServed RatesAreShared SlowRequestsAreBounded
		AnOfferPastTheLimitIsNotRead AnAnswerPastItsLimitIsNotRead ACallWithoutAnAnswerFails
		CallersPastTheLimitHaveOnlyTheirLinksQuota ASiblingTooFarBehindIsSentEverything`,
	"scion/scmp": `ProbesAreBoundedAndPaced AProbeReadsOnlySoManyOtherPackets BadProbesAreNamed`,
	"scion/tunnel": `APacketPastTheLimitIsNotReassembled ReassemblyIsBounded KeysPastTheLimitPushOutTheLeastUsed GatewayListsAreChecked
		PathsPastTheLimitAreLeftOut ProbesStayWithinTheirBudget APacketThatMayNotLeaveGetsALimitedError`,
	"scion/topology": `ALargeTopologyIsRefused MistakesAreNamed ASilentResolverIsWaitedForOnce`,

	"bridge": `BadInputCostsOnlyItsSender AnOfferIsReadUpToItsLimits PrefixesPastTheLimitAreNotAdvertised
		ARouteGoesInTimeAndReturns ROAsPastTheLimitAreOnlyCounted OnlyTheLastClaimsThatHaveGoneAreRemembered
		OnlySoManyAddressesOfANameAreRemembered`,
	"bridge/binding": `BadStatementsAreNamed FilesAsPeopleSaveThem`,

	"internal/httplimit": `ReadersInALoopGetTheirShareOfTheTime RequestsPastTheRateWait TheQuietestConnectionGivesWay`,
	"internal/logqueue":  `AStoppedReaderCostsOnlyTheLinesPastTheQueue AFloodHidesOnlyItsOwnLines`,

	"internal/api":    `AnyHTTPClientCanCall`,
	"internal/config": `BadStationsAreNamed ALargeFileIsRefused NestingWithoutEndIsRefused RemotesAndTheirPrefixesAreLimited`,
	"internal/gateway": `APrefixLimitEndsOnlyThatSession ALargeKeyFileIsRefused RoutesAreFilteredSortedAndLimited
		LargeAttributesEndAnAnswerEarly SlowCallersAndLongHeadersAreCutOff`,
	"internal/traffic": `TheHistoryIsBounded`,
	"internal/web": `AScrapePastTheLimitIsTurnedAway ReadersCannotKeepTheGatewayBusy LongListsAreCutAndSaySo
		AnySegmentsGiveADrawingThatFits ListsOfLargeTablesTakeATenthOfTheTime ReadersCannotFloodOtherASesWithLookups ALongValueKeepsItsEnds
		OnlyTheRemotesInSightArePlotted`,
}
