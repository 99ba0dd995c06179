import js from '@eslint/js'
import { defineConfig } from 'eslint/config'
import globals from 'globals'
import ts from 'typescript-eslint'

// Imports point down this list, never along a row.
const ROWS = [
  ['cli', 'web'],
  ['api'],
  ['sim'],
  ['node'],
  ['services'],
  ['net', 'store', 'outputs', 'vault'],
  ['formats', 'box'],
  ['crypto'],
  ['core', 'guard'],
  ['base'],
]

const IMPURE_IMPORTS = {
  regex: '^(?!\\.|cborg$|zod$|@noble/hashes/|@scure/base$)|/base/(clock|files)\\.js$',
  message: 'core/ is pure: no I/O, no clock, no network.',
}

// Only dist/web is served, so anything else would be missing in the browser.
const BEYOND_THE_PAGE = {
  regex: '^(?!\\./)',
  allowTypeImports: true,
  message: 'web/ runs in a browser: from outside its folder it may import types only.',
}

const OWN_RULES = { core: [IMPURE_IMPORTS], web: [BEYOND_THE_PAGE] }

function importRules(folder, row) {
  const barred = ROWS.slice(0, row + 1)
    .flat()
    .filter((other) => other !== folder)
  const regex = `^(\\.\\./)+(${barred.join('|')})/`
  const message = `${folder}/ may import only from the rows below it in eslint.config.js.`
  const patterns = [{ regex, message }, ...(OWN_RULES[folder] ?? [])]
  const selector = `ImportExpression[source.value=/${regex.replaceAll('/', '\\u002F')}/]`
  return {
    files: [`src/${folder}/**/*.ts`],
    rules: {
      'no-restricted-imports': ['error', { patterns }],
      'no-restricted-syntax': ['error', { selector, message }],
    },
  }
}

export default defineConfig(
  { ignores: ['dist/', 'coverage/'] },
  js.configs.recommended,
  { languageOptions: { globals: globals.node } },
  { files: ['test/**/*.ts', 'bench/**/*.ts'], extends: [ts.configs.recommended] },
  {
    files: ['src/**/*.ts'],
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
  ROWS.flatMap((folders, row) => folders.map((folder) => importRules(folder, row))),
  {
    files: ['src/core/**/*.ts'],
    rules: {
      'no-restricted-globals': [
        'error',
        ...['Date', 'performance', 'process', 'fetch', 'setTimeout', 'setInterval', 'setImmediate'],
      ],
      'no-restricted-properties': ['error', { object: 'Math', property: 'random' }],
    },
  },
  // Inner loops over typed arrays, whose indices are in range by construction.
  { files: ['src/core/flow/**/*.ts'], rules: { '@typescript-eslint/no-non-null-assertion': 'off' } },
)
