package bench

import (
	"cmp"
	"context"
	"fmt"
	"os"
	"slices"
	"strings"
	"time"

	"golang.org/x/sys/unix"
)

// usage is what a whole process has cost, as the kernel counts it.
type usage struct {
	cpu time.Duration
	// peak and resident are in MiB.
	peak, resident float64
}

func usageOf(pid int) (u usage, err error) {
	// This is clock_getcpuclockid(3). /proc would round to 10 ms.
	var t unix.Timespec
	if err := unix.ClockGettime(int32(^pid<<3|2), &t); err != nil {
		return u, fmt.Errorf("read the CPU time of process %d: %w", pid, err)
	}
	u.cpu = time.Duration(t.Nano())
	status, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", pid))
	if err != nil {
		return u, err
	}
	for name, mib := range map[string]*float64{"VmHWM:": &u.peak, "VmRSS:": &u.resident} {
		_, rest, _ := strings.Cut(string(status), name)
		if _, err := fmt.Sscan(rest, mib); err != nil {
			return u, fmt.Errorf("read %s of process %d: %w", name, pid, err)
		}
		*mib /= 1024
	}
	return u, nil
}

// usageAtRest waits until the process is idle, so that work which it has put off counts too.
func usageAtRest(ctx context.Context, pid int) (usage, error) {
	const interval, idle = 200 * time.Millisecond, 4 * time.Millisecond
	last, err := usageOf(pid)
	for err == nil {
		if err = pause(ctx, interval); err != nil {
			break
		}
		before := last.cpu
		if last, err = usageOf(pid); last.cpu-before < idle {
			break
		}
	}
	return last, err
}

func pause(ctx context.Context, d time.Duration) error {
	select {
	case <-time.After(d):
		return nil
	case <-ctx.Done():
		return context.Cause(ctx)
	}
}

// percentile takes the nearest rank.
func percentile[T cmp.Ordered](samples []T, p int) T {
	return slices.Sorted(slices.Values(samples))[(len(samples)*p+99)/100-1]
}

// medians runs the measurements in turn, so that they share the machine's moods, and returns the median
// CPU time and peak of each.
func medians(runs int, measurements ...func() (usage, error)) ([]usage, error) {
	cpu, peak := make([][]time.Duration, len(measurements)), make([][]float64, len(measurements))
	for range runs {
		for i, measure := range measurements {
			u, err := measure()
			if err != nil {
				return nil, err
			}
			cpu[i], peak[i] = append(cpu[i], u.cpu), append(peak[i], u.peak)
		}
	}
	all := make([]usage, len(measurements))
	for i := range all {
		all[i] = usage{cpu: percentile(cpu[i], 50), peak: percentile(peak[i], 50)}
	}
	return all, nil
}
