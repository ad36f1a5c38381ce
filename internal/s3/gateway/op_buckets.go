package gateway

func createBucket(a *authorized) error {
	return a.response.relay(a.store.CreateBucket(a.ctx, a.upstream(), a.document.Child("LocationConstraint"), a.tags))
}

// writeSetting serves the PUT or the DELETE of one of a bucket's settings.
func writeSetting(a *authorized) error {
	return a.response.relay(a.store.WriteBucketSetting(a.ctx, a.upstream().WithDocument(a.document), a.op.Selectors[0]))
}

func putLifecycle(a *authorized) error {
	return a.response.relay(a.store.PutLifecycle(a.ctx, a.upstream(), a.document))
}

func deleteBucket(a *authorized) error {
	return a.response.relay(a.store.DeleteBucket(a.ctx, a.upstream()))
}

// list serves the listings of objects, versions and uploads.
func list(a *authorized) error { return a.response.relay(a.store.List(a.ctx, a.upstream())) }
