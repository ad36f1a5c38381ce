// Package isotime reads the times that S3's clients put in headers, XML and forms.
package isotime

import (
	"errors"
	"strings"
	"time"
)

// layouts are the forms of ISO 8601 that clients send. Each may have a fraction of a second, and with no zone it is UTC.
var layouts = []string{
	time.RFC3339, "2006-01-02T15:04:05Z0700", "2006-01-02T15:04:05Z07", "2006-01-02T15:04:05",
	"2006-01-02T15:04Z07:00", "2006-01-02T15:04Z0700", "2006-01-02T15:04Z07", "2006-01-02T15:04", "20060102T150405Z0700", time.DateOnly,
}

var zoneSpacing = strings.NewReplacer(" UTC", "Z", " +", "+", " -", "-", " Z", "Z")

// Parse returns the time in UTC. Its error says what a value must be.
func Parse(value string) (time.Time, error) {
	// RFC 3339 allows a space for the T, and lower case. Databases and `date` write the space, and some write one before the zone too.
	value = strings.Replace(strings.ToUpper(value), " ", "T", 1)
	value = zoneSpacing.Replace(value)
	for _, layout := range layouts {
		if parsed, err := time.Parse(layout, value); err == nil && parsed.UTC().Year() >= 1 && parsed.UTC().Year() <= 9999 {
			return parsed.UTC(), nil
		}
	}
	return time.Time{}, errors.New("a time such as 2027-01-31T00:00:00Z")
}
