import js from '@eslint/js'
import { defineConfig } from 'eslint/config'
import globals from 'globals'
import ts from 'typescript-eslint'

// Imports point down this list, never along a row.
const ROWS = [
  ['cli', 'web'],
  ['host'],
  ['api'],
  ['sim'],
  ['node'],
  ['modules'],
  ['kernel'],
  ['root'],
  ['net', 'store', 'openssh', 'git', 'vault'],
  ['files', 'formats', 'box'],
  ['crypto'],
  ['core', 'guard'],
  ['base'],
]

// The folders of src/modules. Each may import those after it, and only through their index.ts.
const MODULES = [
  'upkeep',
  'transfer',
  'secrets',
  'devices',
  'team-secrets',
  'messages',
  'alerts',
  'policy',
  'journal',
  'requests',
  'signing',
  'teams',
  'confirmations',
  'access',
  'sync',
  'peers',
  'names',
  'membership',
  'identity',
  'ledger',
  'reconcile',
]

// Code that must give the same answer whenever it is asked: no I/O, no clock, no network.
const PURE = ['src/core/**/*.ts', 'src/modules/access/plan/**/*.ts']

const IMPURE_IMPORTS = {
  regex: '^(?!\\.|cborg$|zod$|@noble/hashes/|@scure/base$)|/base/(clock|files)\\.js$',
  message: 'This code is pure: no I/O, no clock, no network.',
}

const BEYOND_THE_CORE = {
  regex: '^\\.\\./(?!\\.\\./\\.\\./(core|base)/)',
  message: 'access/plan/ is pure, so it may import only from core/ and base/.',
}

const THE_TEAM = { regex: '/core/team/', message: 'The ledger knows no team: see follower.ts.' }

// The rest of the source is written for Node.
const BEYOND_THE_PAGE = {
  regex: `^(?!\\.|preact($|/)|cytoscape$)|^(\\.\\./)+(${ROWS.flat().join('|')})/`,
  allowTypeImports: true,
  message:
    'web/ runs in a browser: but for its two libraries, from outside its folder it may import types only.',
}

const OWN_RULES = { core: [IMPURE_IMPORTS], web: [BEYOND_THE_PAGE] }

/** Refuses these imports in these files, whether they are static or made with `import()`. */
function refusing(files, patterns) {
  const dynamic = patterns.map(({ regex, message }) => ({
    selector: `ImportExpression[source.value=/${regex.replaceAll('/', '\\u002F')}/]`,
    message,
  }))
  return {
    files: [files],
    rules: {
      'no-restricted-imports': ['error', { patterns }],
      'no-restricted-syntax': ['error', ...dynamic],
    },
  }
}

const LIBP2P = {
  regex: '^(libp2p$|libp2p/|@libp2p/|@chainsafe/libp2p-)',
  message: 'Only net/ may import libp2p.',
}
const LIBP2P_INTERNALS = {
  regex: '^(@libp2p/utils|(libp2p|@libp2p|@chainsafe)/(.*/)?(dist|src)/)',
  message: 'What leans on the internals of libp2p belongs in net/libp2p-patches/.',
}
const LEVELDB = {
  regex: '^((classic-|abstract-)?level|snappyjs)($|/)',
  message: 'Only store/leveldb/ may import LevelDB.',
}

/** Keeps packages out of these files. It is a rule of its own, so that it adds to those of `refusing`. */
const withoutPackages = (files, patterns) => ({
  files: [files],
  rules: { '@typescript-eslint/no-restricted-imports': ['error', { patterns }] },
})

const anyOf = (folders) => `^(\\.\\./)+(${folders.join('|')})/`

function notBelow(folder) {
  const row = ROWS.findIndex((folders) => folders.includes(folder))
  const barred = ROWS.slice(0, row + 1).flat()
  return {
    regex: anyOf(barred.filter((other) => other !== folder)),
    message: `${folder}/ may import only from the rows below it in eslint.config.js.`,
  }
}

const pastTheIndex = (prefix, modules) => ({
  regex: `${anyOf(modules.map((name) => prefix + name))}(?!index\\.js$)`,
  message: 'Import a module through its index.ts.',
})

const layerRules = (folder) =>
  refusing(`src/${folder}/**/*.{ts,tsx}`, [
    notBelow(folder),
    pastTheIndex('modules/', MODULES),
    ...(OWN_RULES[folder] ?? []),
  ])

function moduleRules(name, place) {
  const [above, below] = [MODULES.slice(0, place), MODULES.slice(place + 1)]
  return refusing(`src/modules/${name}/**/*.ts`, [
    notBelow('modules'),
    {
      regex: anyOf(['modules', ...above]),
      message: `${name}/ may import only the modules after it in eslint.config.js. Declare an interface for what it needs.`,
    },
    ...(below.length > 0 ? [pastTheIndex('', below)] : []),
    ...(name === 'ledger' ? [THE_TEAM] : []),
  ])
}

export default defineConfig(
  { ignores: ['dist/', '.build-*/', '.releases/', '.machines/', 'release/', '.mutation/', 'coverage/'] },
  js.configs.recommended,
  { languageOptions: { globals: globals.node } },
  { files: ['test/**/*.ts', 'bench/**/*.ts'], extends: [ts.configs.recommended] },
  {
    files: ['src/**/*.{ts,tsx}'],
    extends: [ts.configs.strictTypeChecked],
    languageOptions: { parserOptions: { projectService: true } },
    rules: {
      '@typescript-eslint/explicit-function-return-type': ['error', { allowExpressions: true }],
      '@typescript-eslint/restrict-template-expressions': ['error', { allowNumber: true }],
      '@typescript-eslint/no-confusing-void-expression': [
        'error',
        { ignoreArrowShorthand: true, ignoreVoidReturningFunctions: true },
      ],
      '@typescript-eslint/no-import-type-side-effects': 'error',
      eqeqeq: 'error',
    },
  },
  ROWS.flat().map(layerRules),
  MODULES.map(moduleRules),
  withoutPackages('src/**/*.ts', [LIBP2P, LEVELDB]),
  withoutPackages('src/store/leveldb/**/*.ts', [LIBP2P]),
  withoutPackages('src/net/**/*.ts', [LIBP2P_INTERNALS, LEVELDB]),
  withoutPackages('src/net/libp2p-patches/**/*.ts', [LEVELDB]),
  // A cast is how a private member is reached, so in net/ only libp2p-patches/ may have one.
  {
    files: ['src/net/*.ts'],
    rules: { '@typescript-eslint/consistent-type-assertions': ['error', { assertionStyle: 'never' }] },
  },
  refusing('src/modules/access/plan/**/*.ts', [IMPURE_IMPORTS, BEYOND_THE_CORE]),
  {
    files: PURE,
    rules: {
      'no-restricted-globals': [
        'error',
        ...['Date', 'performance', 'process', 'fetch', 'setTimeout', 'setInterval', 'setImmediate'],
      ],
      'no-restricted-properties': ['error', { object: 'Math', property: 'random' }],
    },
  },
  {
    // The ways in ask the table of operations, so that none can answer what the others refuse.
    files: ['src/api/page/**/*.ts', 'src/api/{dispatch,local,routes,server}.ts', 'src/node/library.ts'],
    rules: {
      'no-restricted-properties': [
        'error',
        ...['ledger', 'directory', 'teamState', 'inbox'].map((property) => ({
          property,
          message: 'Call an operation instead.',
        })),
      ],
    },
  },
  // Inner loops over typed arrays, whose indices are in range by construction.
  { files: ['src/core/flow/**/*.ts'], rules: { '@typescript-eslint/no-non-null-assertion': 'off' } },
)
