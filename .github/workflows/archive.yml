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
            pluginval_archive: pluginval_Linux.zip
            pluginval: xvfb-run -a ./pluginval
          - os: macos-latest
            targets: x86_64-apple-darwin aarch64-apple-darwin
            flags: --universal
            pluginval_archive: pluginval_macOS.zip
            pluginval: pluginval.app/Contents/MacOS/pluginval
          - os: windows-latest
            pluginval_archive: pluginval_Windows.zip
            pluginval: ./pluginval.exe
    runs-on: ${{ matrix.os }}
    container: ${{ matrix.container }}
    defaults:
      run:
        shell: bash
    steps:
      - uses: actions/checkout@v5
      - run: rustup update stable --no-self-update
      - run: rustup default stable
      - if: matrix.targets
        run: rustup target add ${{ matrix.targets }}
      - run: cargo xtask test
      - run: cargo xtask dist ${{ matrix.flags }}
      - if: matrix.container
        run: |
          apt-get update
          apt-get install -y xvfb xauth libasound2 libgtk-3-0 libgl1 libegl1 libgl1-mesa-dri libx11-xcb1 libxcursor1 libxkbcommon-x11-0
      - name: clap-validator
        run: |
          cargo install --locked --git https://github.com/free-audio/clap-validator --tag 0.3.2
          clap-validator validate target/bundled/Coincide.clap
      - name: pluginval
        working-directory: target
        run: |
          curl --fail --location --remote-name https://github.com/Tracktion/pluginval/releases/download/v1.0.4/${{ matrix.pluginval_archive }}
          unzip ${{ matrix.pluginval_archive }}
          ${{ matrix.pluginval }} --strictness-level 5 --validate bundled/Coincide.vst3
      - uses: actions/upload-artifact@v6
        with:
          name: coincide-${{ runner.os }}
          path: |
            target/dist/*.tar.gz
            target/dist/*.zip
          if-no-files-found: error

  publish:
    if: startsWith(github.ref, 'refs/tags/v')
    needs: archive
    runs-on: ubuntu-latest
    permissions:
      contents: write
    steps:
      - uses: actions/download-artifact@v6
        with:
          merge-multiple: true
      - run: sha256sum coincide-* > SHA256SUMS
      - run: gh release create "$GITHUB_REF_NAME" --verify-tag --notes "See CHANGELOG.md." coincide-* SHA256SUMS
        env:
          GH_TOKEN: ${{ github.token }}
          GH_REPO: ${{ github.repository }}
