# A GitHub Actions workflow that proves a change to the policies before it is merged. Copy it to
# .github/workflows/ in the repository that holds your manifests, and point the paths under `env` at your files.
# The project's tests run the commands of the last three steps. The workflow has not been run on GitHub.
name: policies

on: pull_request

permissions:
  contents: read

env:
  # A file or a folder, which is read as it stands. If Kustomize or Helm shapes it, render it first.
  MANIFESTS: config/example/manifests.yaml
  # The installation's namespace. A resource that names another does not count, as in the cluster.
  NAMESPACE: rowgate
  # Tables and sample rows. `check` and `diff` need no database if you commit a snapshot made by
  # `rowgate discover --save FILE` and pass it as `--catalog FILE`.
  FIXTURE: config/example/shop.sql
  CASES: config/ci/cases.yaml

jobs:
  prove:
    runs-on: ubuntu-latest
    services:
      # This is the upstream that the manifests' DataSource names.
      postgres:
        image: postgres:18
        env: {POSTGRES_DB: shop, POSTGRES_USER: rowgate, POSTGRES_PASSWORD: demo-upstream}
        ports: ["5432:5432"]
        options: --health-cmd "pg_isready --host 127.0.0.1" --health-interval 2s --health-retries 30
    steps:
      - uses: actions/checkout@v4
        with: {fetch-depth: 0}

      # Set the repository variables ROWGATE_GIT and ROWGATE_REV to Rowgate's Git URL and the commit that you deploy.
      - id: binary
        uses: actions/cache@v4
        with:
          path: ~/.cargo/bin/rowgate
          key: rowgate-${{ runner.os }}-${{ vars.ROWGATE_REV }}
      - name: install
        if: steps.binary.outputs.cache-hit != 'true'
        env:
          GIT_URL: ${{ vars.ROWGATE_GIT }}
          REV: ${{ vars.ROWGATE_REV }}
        run: |
          sudo apt-get update
          sudo apt-get install --yes clang libclang-dev lld wasi-libc libclang-rt-dev-wasm32
          cargo install --locked --git "$GIT_URL" --rev "$REV" rowgate

      - name: load
        run: psql postgres://rowgate:demo-upstream@127.0.0.1/shop --set ON_ERROR_STOP=1 --file "$FIXTURE"

      - name: check
        run: rowgate check --namespace "$NAMESPACE" --manifests "$MANIFESTS" --strict

      - name: test
        run: rowgate test --namespace "$NAMESPACE" --manifests "$MANIFESTS" --junit policy-tests.xml "$CASES"

      # The report goes to the run's summary. A change that may show anyone more fails, until someone gives the
      # pull request the label `widens-access` and pushes again.
      - name: diff
        env:
          BASE: ${{ github.event.pull_request.base.sha }}
          ACCEPTED: ${{ contains(github.event.pull_request.labels.*.name, 'widens-access') }}
        run: |
          git worktree add --detach "$RUNNER_TEMP/base" "$BASE"
          gate=(--fail-on-widening)
          if [ "$ACCEPTED" = true ]; then gate=(); fi
          rowgate diff "$RUNNER_TEMP/base/$MANIFESTS" "$MANIFESTS" --namespace "$NAMESPACE" \
            -o markdown "${gate[@]}" >>"$GITHUB_STEP_SUMMARY"
