import type { StylesheetJson } from 'cytoscape'

export const KEY_SIZE = 20
export const MY_SIZE = 30

/** A canvas cannot read the style sheet, so its colours are copied from there. */
export function graphStyle(): StylesheetJson {
  const computed = getComputedStyle(document.documentElement)
  const colour = (name: string): string => computed.getPropertyValue(`--${name}`).trim()
  const sized = (size: number): { width: number; height: number } => ({ width: size, height: size })
  return [
    {
      selector: 'node',
      style: {
        ...sized(KEY_SIZE - 3),
        shape: 'round-rectangle',
        'background-color': colour('other'),
        'overlay-opacity': 0,
      },
    },
    {
      selector: '.trusted',
      style: { ...sized(KEY_SIZE), shape: 'ellipse', 'background-color': colour('good') },
    },
    {
      selector: '.partial',
      style: {
        shape: 'ellipse',
        'background-color': colour('panel'),
        'border-color': colour('partial'),
        'border-width': 4,
      },
    },
    {
      selector: '.revoked, .blocked',
      style: { ...sized(KEY_SIZE), shape: 'triangle', 'background-color': colour('bad') },
    },
    {
      selector: '.conflict',
      style: { ...sized(KEY_SIZE + 6), shape: 'diamond', 'background-color': colour('conflict') },
    },
    { selector: '.me', style: sized(MY_SIZE) },
    {
      selector: 'edge',
      style: {
        width: 1.2,
        'curve-style': 'straight',
        'line-color': colour('edge'),
        'target-arrow-color': colour('edge'),
        'target-arrow-shape': 'triangle',
        'target-distance-from-node': 3,
        'arrow-scale': 0.8,
        events: 'no',
      },
    },
    { selector: '.grant', style: { 'line-style': 'dashed', 'line-dash-pattern': [4, 4] } },
    { selector: '.device', style: { 'line-style': 'dotted' } },
    {
      selector: '.thin',
      style: { 'curve-style': 'haystack', 'haystack-radius': 0, 'target-arrow-shape': 'none', opacity: 0.4 },
    },
    { selector: '.dim', style: { opacity: 0.6 } },
    { selector: '.dim.conflict', style: { opacity: 1 } },
    { selector: '.thin.dim', style: { display: 'none' } },
    {
      selector: '.path',
      style: { 'line-color': colour('accent'), 'target-arrow-color': colour('accent'), 'z-index': 1 },
    },
    {
      selector: '.chosen',
      style: { 'underlay-color': colour('accent'), 'underlay-opacity': 0.25, 'underlay-shape': 'ellipse' },
    },
  ]
}
