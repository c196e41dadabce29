package repo

import "time"

// Package object limits the size of each object, and the number of files on a manifest.
const (
	maxDepth        = 32        // CA certificates below a trust anchor
	maxAuthorities  = 500_000   // chains under one TAL, shared out between its holders
	maxPointBytes   = 1 << 30   // of the files on one manifest
	maxPointRecords = 4_000_000 // VRPs, router keys and providers from one manifest
	maxChains       = 4         // to one key that hold its resources, and as many that do not
	maxSamples      = 16        // objects of a publication point that show what its resources are
	maxRefusals     = 100_000   // listed in a result; all are counted
	maxSavedBytes   = 256 << 20 // of the last good states that outlive the process, shared out between holders

	maxOpenPoints = 64       // being read at once
	filesPerTask  = 32       // read by one core before it takes the next task
	largeFile     = 16 << 10 // bytes past which a file is read only for the CA that it names

	issuerMemory = 30 * 24 * time.Hour // for which a CA is saved after Verify has last had a use for it
	interimEvery = 10 * time.Second    // while a run waits for the network
)
