package gateway

func createBucket(a *authorized) error {
	return a.response.relay(a.store.CreateBucket(a.ctx, a.upstream(), a.document.Child("LocationConstraint"), a.tags))
}

// writeSetting serves the PUT or the DELETE of one of a bucket's settings.
func writeSetting(a *authorized) error {
	return a.response.relay(a.store.WriteBucketSetting(a.ctx, a.upstream().WithDocument(a.document), a.op.Selectors[0]))
}
