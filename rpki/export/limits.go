package export

import "time"

const (
	// maxExportBytes bounds an export after decompression. The wordiest format, Routinator's
	// jsonext, takes about 400 bytes a VRP.
	maxExportBytes = 2 << 30
	// maxSLURMBytes bounds one SLURM file.
	maxSLURMBytes = 64 << 20
	// maxEntries bounds the VRPs, router keys and ASPAs of one export, together.
	maxEntries = 8_000_000
	// maxValueBytes bounds one entry of a JSON list, and maxRowBytes one CSV row. Each is held in memory.
	maxValueBytes = 16 << 20
	maxRowBytes   = 1 << 20
	// maxMembers and maxDepth bound the members of one JSON object, and the nesting of what is skipped.
	maxMembers = 1000
	maxDepth   = 1000
	// A file may have fewFaults faulty VRPs, or one in recordsPerFault if that is more, but never a majority.
	fewFaults       = 10
	recordsPerFault = 100
	// longCSV is how many VRPs make a file too long to have been written in one piece.
	longCSV = 100
	// writerPatience is how long after its last change a file is waited for, if its writer keeps it open.
	writerPatience = 10 * time.Minute
	// maxPreambleBytes bounds what may come before a JSON document or a CSV header.
	maxPreambleBytes = 4096
)
