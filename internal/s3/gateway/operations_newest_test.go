//go:build clients

package gateway

import (
	"path/filepath"
	"slices"
	"testing"

	"github.com/certsts/certsts/test/expect"
	"github.com/certsts/certsts/test/fixture"
	"github.com/certsts/certsts/test/rig"
)

// The model is the one inside the AWS CLI that hack/tool pins. When that pin moves, this test says what S3 has gained.
func TestTheNewestModelHasNothingThatTheTablesLack(t *testing.T) {
	files, err := filepath.Glob(filepath.Join(rig.Tool(t, "aws"), "../../lib/python3.*/site-packages/awscli/botocore/data/s3/*/service-2.json"))
	expect.NoError(t, err)
	if files == nil {
		t.Fatal("the AWS CLI has no model of S3")
	}
	m := fixture.JSON[model](t, files[0])
	checkOperations(t, m)
	checkHeaders(t, m)
	expect.Equal(t, "the parameters", slices.Sorted(slices.Values(s3Params)), parametersOf(t, m))
}
