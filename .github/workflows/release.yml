# On a tag such as v0.2.0, builds the packages and attaches them to a draft release.
name: Release

on:
  push:
    tags: ["v*"]
  workflow_dispatch:

permissions:
  contents: write

jobs:
  package:
    runs-on: ubuntu-latest
    # The oldest system that the packages are for, which Raspberry Pi OS 12 is built on too.
    container: rust:1-bookworm
    steps:
      - uses: actions/checkout@v4
      - if: github.ref_type == 'tag'
        run: scripts/check-tag "$GITHUB_REF_NAME"
      - run: |
          git config --global --add safe.directory "$GITHUB_WORKSPACE"
          dpkg --add-architecture arm64
          rustup target add aarch64-unknown-linux-gnu x86_64-pc-windows-gnu
          scripts/package
          cd dist && sha256sum -- * >SHA256SUMS
      - uses: actions/upload-artifact@v4
        with:
          name: packages
          path: dist

  release:
    if: github.ref_type == 'tag'
    needs: package
    runs-on: ubuntu-latest
    steps:
      - uses: actions/download-artifact@v4
        with:
          name: packages
      - run: gh release create "$GITHUB_REF_NAME" --repo "$GITHUB_REPOSITORY" --draft --generate-notes -- *
        env:
          GH_TOKEN: ${{ github.token }}
