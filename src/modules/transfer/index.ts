// Bundles and other files that carry what a node knows to another node or program.
export { Exports, type ExportFormat, type ExportOptions } from './exports.js'
export { Imports, syncClassOf } from './imports.js'
export { TRANSFER_OPERATIONS } from './operations.js'
