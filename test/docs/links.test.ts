import { readdirSync, readFileSync } from 'node:fs'
import { posix } from 'node:path'
import { expect, test } from 'vitest'
import { mustRun } from '../support/cli.js'

const PAGES = [
  'README.md',
  ...readdirSync('docs', { recursive: true, encoding: 'utf8' })
    .filter((name) => name.endsWith('.md'))
    .map((name) => `docs/${name}`),
]

const proseOf = (page: string) => readFileSync(page, 'utf8').replace(/^ *```.*?^ *```$/gms, '')

/** The targets of [text](target) and of "[label]: target", less those with a scheme. */
function linksOf(page: string) {
  const prose = proseOf(page).replace(/`[^`\n]*`/g, '')
  return [...prose.matchAll(/\]\(([^)\s]+)[^)]*\)|^\[[^\]]+\]: +(\S+)/gm)]
    .map(([, inline, labelled]) => inline ?? labelled)
    .filter((target) => !/^[a-z]+:/.test(target))
}

/** As GitHub makes them: a heading that repeats gets "-1", then "-2". */
function anchorsOf(page: string) {
  const slugs = [...proseOf(page).matchAll(/^#+ (.+)$/gm)].map(([, heading]) =>
    heading
      .toLowerCase()
      .replace(/[^\p{L}\p{N}_ -]/gu, '')
      .replaceAll(' ', '-'),
  )
  return slugs.map((slug, i) => {
    const earlier = slugs.slice(0, i).filter((other) => other === slug).length
    return earlier === 0 ? slug : `${slug}-${earlier}`
  })
}

async function shippedFiles() {
  // npm 10 runs "prepare" in spite of --ignore-scripts, which would rebuild dist/ under the other tests.
  const flags = ['--dry-run', '--json', '--ignore-scripts', '--script-shell=true']
  const [{ files }]: [{ files: { path: string }[] }] = JSON.parse(await mustRun('npm', ['pack', ...flags]))
  return files.map(({ path }) => path)
}

function works(page: string, link: string, shipped: string[]) {
  const [path, anchor] = link.split('#')
  const target = path === '' ? page : posix.join(posix.dirname(page), path)
  if (!shipped.some((file) => file === target || file.startsWith(posix.join(target, '/')))) return false
  return anchor === undefined || (target.endsWith('.md') && anchorsOf(target).includes(anchor))
}

test('every link in the manual works in the installed package', async () => {
  const shipped = await shippedFiles()
  expect(shipped).toEqual(expect.arrayContaining(PAGES))
  const broken = PAGES.flatMap((page) =>
    linksOf(page)
      .filter((link) => !works(page, link, shipped))
      .map((link) => `${page}: ${link}`),
  )
  expect(broken).toEqual([])

  for (const link of ['eslint.config.js', 'docs/nothing.md', 'docs/teams.md#nothing', '#nothing'])
    expect(works('README.md', link, shipped), link).toBe(false)
})

test('the README links to every page', () => {
  const linked = linksOf('README.md').map((link) => link.split('#')[0])
  expect(PAGES.filter((page) => page !== 'README.md' && !linked.includes(page))).toEqual([])
})
