package isotime

import (
	"testing"
	"time"

	"github.com/certsts/certsts/test/expect"
)

func TestParse(t *testing.T) {
	for _, text := range []string{
		"2027-01-31T12:00:00Z", "2027-01-31T12:00:00+0000", "2027-01-31T13:00:00+0100", "2027-01-31T07:00:00-05", "2027-01-31T12:00:00.000+00:00",
		"2027-01-31 12:00:00Z", "2027-01-31 12:00:00", "2027-01-31 13:00:00+01:00", "2027-01-31 13:00:00 +0100", "2027-01-31 12:00:00 UTC",
		"2027-01-31t12:00:00z", "2027-01-31 12:00", "2027-01-31T13:00+0100", "20270131T120000Z",
	} {
		parsed, err := Parse(text)
		expect.NoError(t, err)
		expect.Equal(t, text, parsed, time.Date(2027, 1, 31, 12, 0, 0, 0, time.UTC))
	}
	for _, text := range []string{"", "soon", "01/02/2027", "2027-01-31 12:00:00 CET", "2027-02-30T00:00:00Z"} {
		_, err := Parse(text)
		expect.Fails(t, err, "2027-01-31T00:00:00Z")
	}
}
