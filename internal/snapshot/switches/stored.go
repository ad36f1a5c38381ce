package switches

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"log/slog"

	"github.com/certsts/certsts/internal/lib/textfile"
	"github.com/certsts/certsts/internal/state"
)

const formatVersion = 1

type storedForm struct {
	Version int `json:"version"`
	Pair
}

// decode returns the stored switches. Damaged ones read as off, since they may have been.
func decode(store state.Store, record state.Record) (Pair, error) {
	if !record.Exists() {
		return Pair{}, nil
	}
	var form storedForm
	decoder := json.NewDecoder(bytes.NewReader(textfile.Normalize(record.Data)))
	decoder.DisallowUnknownFields()
	err := decoder.Decode(&form)
	if err == nil && form.Version != formatVersion {
		err = fmt.Errorf("unknown format version %d", form.Version)
	}
	if err != nil {
		return Pair{Off, Off}, fmt.Errorf("%s is damaged, so both switches count as off; delete it to unset them: %w", store.Describe(record.Name), err)
	}
	return form.Pair, nil
}

// Stored is the pair that all replicas share.
type Stored struct {
	store  state.Store
	mirror *state.Mirror
}

// Follow calls changed with the stored pair, and again whenever it changes, until ctx ends.
func Follow(ctx context.Context, store state.Store, log *slog.Logger, changed func(Pair)) (*Stored, error) {
	failed := func(err error) { log.Error("cannot read the stored switches", "error", err) }
	mirror := state.NewMirror(store, state.Switches, func(_ context.Context, record state.Record) error {
		pair, err := decode(store, record)
		if err != nil {
			failed(err)
		}
		changed(pair)
		return nil
	})
	return &Stored{store, mirror}, mirror.Start(ctx, failed)
}

// Update stores a change, and returns once it is in force on this replica.
func (s *Stored) Update(ctx context.Context, change func(*Pair)) error {
	err := state.Update(ctx, s.store, state.Switches, func(record state.Record) ([]byte, error) {
		pair, _ := decode(s.store, record) // a write is the other way to repair damage
		change(&pair)
		return json.Marshal(storedForm{formatVersion, pair})
	})
	if err != nil {
		return err
	}
	return s.mirror.Refresh(ctx, 0)
}

// Load returns the stored switches, once.
func Load(ctx context.Context, store state.Store) (Pair, error) {
	record, err := store.Get(ctx, state.Switches)
	if err != nil {
		return Pair{}, err
	}
	return decode(store, record)
}
