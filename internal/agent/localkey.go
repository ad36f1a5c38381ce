package agent

import (
	"errors"
	"fmt"
	"net/http"
	"strings"
	"time"

	"github.com/certsts/certsts/internal/agent/agentenv"
	"github.com/certsts/certsts/internal/lib/apierr"
	"github.com/certsts/certsts/internal/s3/sigv4"
)

// LeastSecretLength is the length of the shortest local secret or token.
const LeastSecretLength = 16

// A LocalKey is what the callers of the S3 endpoint sign with. It is worth nothing anywhere else.
type LocalKey struct {
	ID     string
	Secret *sigv4.Secret
}

// LocalKeyFromEnv reads the two variables. A Secret that was made from a file may end them with a newline.
func LocalKeyFromEnv(getenv func(string) string) (LocalKey, error) {
	id, secret := strings.TrimSpace(getenv(agentenv.AccessKey)), strings.TrimSpace(getenv(agentenv.SecretKey))
	switch {
	case id == "" || secret == "":
		return LocalKey{}, errors.New("the S3 endpoint needs a local key, which callers sign with: set " + agentenv.AccessKey + " and " + agentenv.SecretKey)
	case strings.ContainsAny(id, "/, "):
		return LocalKey{}, errors.New(agentenv.AccessKey + " may have no slash, comma or space")
	case len([]rune(secret)) < LeastSecretLength:
		return LocalKey{}, fmt.Errorf("%s must have at least %d characters", agentenv.SecretKey, LeastSecretLength)
	}
	return LocalKey{ID: id, Secret: sigv4.NewSecret(secret)}, nil
}

// parse returns the signature of a request that claims the key. Whatever else is wrong with a request
// that does not, its response is 403, so that a forged request learns nothing and is not retried.
func (k LocalKey) parse(r *http.Request, query sigv4.Query) (*sigv4.Signature, error) {
	const advice = "; sign with the agent's local key, which a pod has in AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY"
	signature, err := sigv4.Parse(r, query)
	switch {
	case errors.Is(err, sigv4.ErrAnonymous):
		return nil, apierr.AccessDenied.New("the request is not signed" + advice)
	case err != nil:
		return nil, forbidden(err)
	case signature.AccessKey != k.ID:
		return nil, apierr.Kind{Status: http.StatusForbidden, Code: "InvalidAccessKeyId"}.New("the access key is not the agent's" + advice)
	}
	return signature, nil
}

func (k LocalKey) verify(signature *sigv4.Signature, service string) error {
	if err := signature.Verify(k.Secret, service, time.Now()); err != nil {
		return forbidden(err)
	}
	return nil
}

func forbidden(err error) error {
	refusal := apierr.From(err)
	return apierr.Kind{Status: http.StatusForbidden, Code: refusal.Code}.New(refusal.Message)
}
