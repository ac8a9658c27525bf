name: Archive

on: [push, pull_request, workflow_dispatch]

permissions:
  contents: read

jobs:
  archive:
    strategy:
      fail-fast: false
      matrix:
        include:
          # Built in Debian 12, so that the archive needs no newer C library than that.
          - os: ubuntu-latest
            container: rust:1-bookworm
          - os: macos-latest
            targets: x86_64-apple-darwin aarch64-apple-darwin
            flags: --universal
          - os: windows-latest
    runs-on: ${{ matrix.os }}
    container: ${{ matrix.container }}
    steps:
      - uses: actions/checkout@v5
      - run: rustup update stable --no-self-update
      - run: rustup default stable
      - if: matrix.targets
        run: rustup target add ${{ matrix.targets }}
      - run: cargo xtask test
      - run: cargo xtask dist ${{ matrix.flags }}
      - uses: actions/upload-artifact@v6
        with:
          name: coincide-${{ runner.os }}
          path: |
            target/dist/*.tar.gz
            target/dist/*.zip
          if-no-files-found: error
