package wire

import (
	"errors"
	"io"
	"time"
)

const (
	// plentiful is the least read, half a TLS record, that suggests that more has arrived.
	plentiful = 8 << 10
	// patience is how long reads are joined for.
	patience = 5 * time.Millisecond
)

// Copy streams content in large pieces. TLS yields 16 KiB a read, and a write for each would be most
// of the cost, so reads are joined while they come full. A sender that is slow is passed on at once.
func Copy(to io.Writer, from io.Reader) (written int64, err error) {
	borrowed := Borrow()
	defer borrowed.Return()
	buffer := borrowed.Bytes
	for err == nil {
		var n, held int
		for began := time.Now(); ; {
			n, err = from.Read(buffer[held:])
			held += n
			if err != nil || n < plentiful || held > len(buffer)-plentiful || time.Since(began) > patience {
				break
			}
		}
		if held > 0 {
			n, writeErr := to.Write(buffer[:held])
			written += int64(n)
			if writeErr != nil {
				return written, writeErr
			}
		}
	}
	if errors.Is(err, io.EOF) {
		return written, nil
	}
	return written, err
}
