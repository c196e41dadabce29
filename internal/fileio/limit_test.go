package fileio

import (
	"strings"
	"testing"
)

func TestAFileWithoutASizeIsLimitedToo(t *testing.T) {
	if _, err := Read("/dev/zero", 1<<20); err == nil || !strings.Contains(err.Error(), "larger than the limit") {
		t.Error(err)
	}
}
