package testenv

import (
	"syscall"
	"time"
)

// CPU returns the processor time that the process has used. Unlike the wall clock, it does not depend
// on what else the machine is doing.
func CPU() time.Duration {
	var usage syscall.Rusage
	if err := syscall.Getrusage(syscall.RUSAGE_SELF, &usage); err != nil {
		panic(err)
	}
	return time.Duration(usage.Utime.Nano() + usage.Stime.Nano())
}
