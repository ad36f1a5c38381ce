package policy

// A Layer is one of the policies that must all allow a request.
type Layer struct {
	Policy *Policy
	// Origin is added to the name of the deciding statement. It is empty for the principal's own policy.
	Origin string
}

// Authorize is the one function that decides on a request. The gateway, the admin API and `certsts explain` all call it.
// An explicit Deny in any layer wins, and otherwise every layer must allow. With no layers, nothing is allowed.
func Authorize(layers []Layer, r Request) Decision { return combine(layers, r, (*Policy).Evaluate) }

// PreAuthorize is Authorize before the request's body is read. It refuses only what Authorize would refuse whatever the body says.
func PreAuthorize(layers []Layer, r Request) Decision {
	return combine(layers, r, (*Policy).PreEvaluate)
}

func combine(layers []Layer, r Request, evaluate func(*Policy, Request) Decision) Decision {
	result := Decision{Effect: ImplicitDeny}
	for i, layer := range layers {
		decision := evaluate(layer.Policy, r)
		if decision.Effect != Allow && layer.Origin != "" {
			decision.Statement += " of " + layer.Origin
		}
		if decision.Effect == ExplicitDeny {
			return decision
		}
		if i == 0 || decision.Effect != Allow {
			result = decision
		}
	}
	return result
}
