import { readFileSync } from 'node:fs'
import semver from 'semver'
import { expect, test } from 'vitest'

const textOf = (path: string) => readFileSync(new URL(`../${path}`, import.meta.url), 'utf8')
const { engines, dependencies, devDependencies } = JSON.parse(textOf('package.json'))
const { packages } = JSON.parse(textOf('package-lock.json'))

test('every Node that "engines" allows is one that each dependency allows, and the native parts of the bundler', () => {
  // npm leaves out an optional package whose engines do not fit, and the build then fails.
  const bindings = Object.keys(packages['node_modules/rolldown'].optionalDependencies)
  const unfit = [...Object.keys({ ...dependencies, ...devDependencies }), ...bindings].filter(
    (name) => !semver.subset(engines.node, packages[`node_modules/${name}`]?.engines?.node ?? '*'),
  )
  expect(unfit).toEqual([])
})

test.each(['x64', 'arm64'])('the manual names the glibc that libsodium needs on %s', (processor) => {
  const addon = textOf(`node_modules/sodium-native/prebuilds/linux-${processor}/sodium-native.node`)
  const minor = Math.max(...Array.from(addon.matchAll(/GLIBC_2\.(\d+)/g), ([, digits]) => Number(digits)))
  for (const page of ['README.md', 'docs/install.md'])
    expect(textOf(page)).toContain(`glibc 2.${minor} or newer`)
})
