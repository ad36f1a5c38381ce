terraform {
  backend "s3" {
    bucket       = "reports"
    use_lockfile = true
  }
}

resource "terraform_data" "example" {
  input = "example"
}
