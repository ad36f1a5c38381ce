package switches

import (
	"testing"

	"github.com/certsts/certsts/internal/state"
	"github.com/certsts/certsts/test/expect"
)

func TestStoredFormat(t *testing.T) {
	for text, want := range map[string]Pair{
		// Version 1, which every later release must read.
		`{"version":1,"enable":"on","skipVerify":"off"}`: {On, Off}, `{"version":1}`: {},
		// What cannot be read may have said off.
		`{"version":2,"enable":"on"}`: {Off, Off}, `{"version":1,"enabel":"off"}`: {Off, Off}, ``: {Off, Off},
	} {
		got, err := decode(state.Dir{}, state.Record{Data: []byte(text), Version: "1"})
		expect.Equal(t, text, got, want)
		expect.Equal(t, "whether "+text+" is damaged", err != nil, want == Pair{Off, Off})
	}
}
