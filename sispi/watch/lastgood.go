package watch

import (
	"context"
	"errors"
	"io/fs"
	"os"
	"time"

	"github.com/isthmus-gw/isthmus/internal/fileio"
	"github.com/isthmus-gw/isthmus/rpki/fetch"
)

// restoreLastGood takes up the last good states of the process before.
func (w *Watcher) restoreLastGood(ctx context.Context) {
	if w.config.LastGoodFile == "" {
		return
	}
	file, err := os.Open(w.config.LastGoodFile)
	if err == nil {
		defer file.Close()
		err = w.validator.Restore(ctx, file, time.Now())
	}
	if err != nil && !errors.Is(err, fs.ErrNotExist) && ctx.Err() == nil {
		w.config.Log.Warn("last good RPKI state cannot be read", "reason", string(fetch.ReasonStorage), "error", err)
	}
}

// keepSaving saves between runs, when a checklist has been verified under a CA that is not saved yet.
func (w *Watcher) keepSaving(ctx context.Context) {
	for {
		select {
		case <-w.unsaved:
			w.saveLastGood()
		case <-ctx.Done():
			if len(w.unsaved) == 0 {
				return
			}
		}
	}
}

func (w *Watcher) saveLastGood() {
	if w.config.LastGoodFile == "" {
		return
	}
	w.saving.Lock()
	defer w.saving.Unlock()
	if err := fileio.ReplaceFrom(w.config.LastGoodFile, w.validator.Save, 0o600); err != nil {
		w.config.Log.Warn("last good RPKI state cannot be saved", "reason", string(fetch.ReasonStorage), "error", err)
	}
}
