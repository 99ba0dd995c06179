import { readFileSync } from 'node:fs'
import { resolve, sep } from 'node:path'
import ts from 'typescript'

const printer = ts.createPrinter({ removeComments: true })
const byName = (a, b) => (a.name < b.name ? -1 : Number(a.name > b.name))

export function eachNode(node, visit) {
  visit(node)
  ts.forEachChild(node, (child) => eachNode(child, visit))
}

/** The statement that makes a declaration, unless that is only a member or a parameter. */
function statementOf(declaration) {
  const statement = ts.isVariableDeclaration(declaration) ? declaration.parent.parent : declaration
  return statement.parent && ts.isSourceFile(statement.parent) ? statement : undefined
}

/** Gathers declarations from a folder, with all that they name. No file is named, so a move changes nothing. */
export class Declarations {
  #texts = new Map()

  constructor(folder, files) {
    this.folder = resolve(folder) + sep
    const options = { module: ts.ModuleKind.NodeNext, lib: ['lib.es5.d.ts'], types: [], strict: true }
    const host = ts.createCompilerHost(options)
    host.jsDocParsingMode = ts.JSDocParsingMode.ParseNone
    // Other packages' types are not ours to record, and reading them would take most of the time.
    host.resolveModuleNameLiterals = (names, file) =>
      names.map(({ text }) => (text.startsWith('.') ? ts.resolveModuleName(text, file, options, host) : {}))
    host.resolveTypeReferenceDirectiveReferences = (names) => names.map(() => ({}))
    this.program = ts.createProgram(files, options, host)
    this.checker = this.program.getTypeChecker()
  }

  target(symbol) {
    return symbol.flags & ts.SymbolFlags.Alias ? this.checker.getAliasedSymbol(symbol) : symbol
  }

  add(symbol) {
    const statements = (symbol.declarations ?? [])
      .filter((node) => resolve(node.getSourceFile().fileName).startsWith(this.folder))
      .flatMap((node) => statementOf(node) ?? [])
    if (statements.length === 0 || this.#texts.has(symbol)) return
    const words = this.#wordsOf(symbol)
    this.#texts.set(symbol, words ?? statements.map(textOf).join('\n'))
    if (!words) statements.forEach((statement) => this.addNamedIn(statement))
  }

  addNamedIn(root) {
    eachNode(root, (node) => {
      const symbol = ts.isIdentifier(node) && this.checker.getSymbolAtLocation(node)
      if (symbol) this.add(this.target(symbol))
    })
  }

  toString() {
    return [...this.#texts.keys()]
      .sort(byName)
      .map((symbol) => this.#texts.get(symbol))
      .join('\n\n')
  }

  /** A set of words, spelt out. The table that it is derived from is private. */
  #wordsOf(symbol) {
    if (!(symbol.flags & ts.SymbolFlags.TypeAlias)) return undefined
    const type = this.checker.getDeclaredTypeOfSymbol(symbol)
    if (!type.isUnion() || !type.types.every((member) => member.isStringLiteral())) return undefined
    return [`type ${symbol.name} =`, ...type.types.map(({ value }) => `  | '${value}'`).sort()].join('\n')
  }
}

/** The compiler writes these in double quotes, in whatever order it first met their words elsewhere. */
const INFERRED_UNION = /"[^"\n]*"( \| "[^"\n]*")+/g

function textOf(statement) {
  return printer
    .printNode(ts.EmitHint.Unspecified, statement, statement.getSourceFile())
    .replace(/^(export )?(declare )?/, '')
    .replace(/^ *(#private|private (?!constructor).*);\n/gm, '')
    .replace(INFERRED_UNION, (union) => union.split(' | ').sort().reverse().join(' | '))
    .replace(/^( {4})+/gm, (indent) => indent.slice(indent.length / 2))
}

/** For each entry point of the built package: its exports, and every declaration that they reach. */
export function entryPoints() {
  const { name, exports } = JSON.parse(readFileSync('package.json', 'utf8'))
  const entries = Object.entries(exports).filter(([, { types }]) => types)
  const found = new Declarations(
    'dist',
    entries.map(([, { types }]) => types),
  )
  const { checker, program } = found
  const lines = entries.flatMap(([path, { types }]) =>
    checker
      .getExportsOfModule(checker.getSymbolAtLocation(program.getSourceFile(types)))
      .toSorted(byName)
      .map((symbol) => {
        const target = found.target(symbol)
        found.add(target)
        const isValue =
          target.flags & ts.SymbolFlags.Value &&
          !symbol.declarations.some(ts.isTypeOnlyImportOrExportDeclaration)
        const renamed = target.name === symbol.name ? '' : `${target.name} as `
        return `${name}${path.slice(1)}: ${isValue ? '' : 'type '}${renamed}${symbol.name}`
      }),
  )
  return { exports: lines, declarations: String(found) }
}
