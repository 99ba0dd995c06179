// The build copies the library's own module to this path.
import type cytoscape from 'cytoscape'

export default function create(options: cytoscape.CytoscapeOptions): cytoscape.Core
