// The calls that change names. Each makes its checks in the order that Linux does, so that a call
// with two faults gives the same code.
import { codeOf } from '../base/errors.js'
import { systemError } from './errors.js'
import { isWithin, READ, requireAccess, requireCreatable, requireLinkable } from './nodes.js'
import { requireRemovable, SEARCH, WRITE, type Folder, type Node } from './nodes.js'
import { fromVirtualPath, path as paths } from './paths.js'
import { isDots, requirePath, setOut, type Spot, type Tree } from './tree.js'

function freeSpot(tree: Tree, path: string, isForFolder = false): Spot {
  const spot = tree.locate(path)
  if (tree.at(spot)) throw systemError('EEXIST')
  if (spot.endsInSlash && !isForFolder) throw systemError('ENOENT')
  return spot
}

function nodeAt(tree: Tree, spot: Spot): Node {
  const node = tree.at(spot)
  if (!node) throw systemError('ENOENT')
  return node
}

function requireEmpty(node: Node): void {
  if (node.kind === 'folder' && node.entries.size > 0) throw systemError('ENOTEMPTY')
}

export function mkdir(tree: Tree, path: string, mode: number): void {
  tree.add(freeSpot(tree, path, true), tree.newFolder(mode))
}

/** Gives the first folder that it made. Each is made from the one before, so a deep path is walked once. */
export function mkdirAll(tree: Tree, path: string, mode: number): string | undefined {
  const missing: string[] = []
  let spot: Spot | undefined
  for (let above = path; !spot; above = paths.dirname(above)) {
    missing.push(above)
    try {
      spot = tree.locate(above)
    } catch (error) {
      if (codeOf(error) !== 'ENOENT' || above === '') throw error
    }
  }
  let { folder } = spot
  let first: string | undefined
  for (const each of missing.reverse()) {
    const here = each === missing[0] ? spot : tree.locate(paths.basename(each), setOut(), folder)
    if (!tree.at(here)) {
      tree.add(here, tree.newFolder(mode))
      first ??= each
    }
    const node = each === path ? tree.find(path) : folderOrNothing(tree, here)
    if (node?.kind !== 'folder') throw systemError(each === path ? 'EEXIST' : 'ENOTDIR')
    folder = node
  }
  return first
}

function folderOrNothing(tree: Tree, spot: Spot): Node | undefined {
  try {
    return tree.at(tree.follow(spot, setOut()))
  } catch {
    // Node says ENOTDIR of a parent that is a broken link, whatever is wrong with it.
    return undefined
  }
}

export function symlink(tree: Tree, target: string, path: string): void {
  const plain = requirePath(fromVirtualPath(target))
  tree.add(freeSpot(tree, path), tree.newLink(plain))
}

export function link(tree: Tree, existing: string, path: string): void {
  const node = tree.find(existing, false)
  const spot = freeSpot(tree, path)
  requireLinkable(node)
  requireCreatable(spot.folder)
  if (node.kind === 'folder') throw systemError('EPERM')
  tree.add(spot, node)
}

export function unlink(tree: Tree, path: string): void {
  const spot = tree.locate(path)
  const node = nodeAt(tree, spot)
  if (isDots(spot) || spot.endsInSlash) throw systemError(node.kind === 'folder' ? 'EISDIR' : 'ENOTDIR')
  requireRemovable(spot.folder, node, false)
  tree.remove(spot, node)
}

function folderSpot(tree: Tree, path: string): Spot {
  const spot = tree.locate(path)
  if (isDots(spot)) throw systemError(spot.name === '' ? 'EBUSY' : spot.name === '.' ? 'EINVAL' : 'ENOTEMPTY')
  return spot
}

export function rmdir(tree: Tree, path: string): void {
  const spot = folderSpot(tree, path)
  const node = nodeAt(tree, spot)
  requireRemovable(spot.folder, node, true)
  requireEmpty(node)
  tree.remove(spot, node)
}

/** Works from a list, since renames can nest folders deeper than any path or call stack reaches. */
export function removeAll(tree: Tree, path: string): void {
  const top = folderSpot(tree, path)
  const found: [Spot, Node][] = [[top, nodeAt(tree, top)]]
  for (const [spot, node] of found) {
    requireRemovable(spot.folder, node, node.kind === 'folder' || spot.endsInSlash)
    if (node.kind !== 'folder' || node.entries.size === 0) continue
    requireAccess(node, READ | SEARCH)
    for (const [name, child] of entriesOf(tree, node))
      found.push([{ folder: node, name, endsInSlash: false }, child])
  }
  for (const [spot, node] of found.reverse()) tree.remove(spot, node)
}

export function entriesOf(tree: Tree, folder: Folder): [name: string, node: Node][] {
  return Array.from(folder.entries.values(), ({ sealedName, node }) => [
    tree.cipher.openText(sealedName),
    node,
  ])
}

export function rename(tree: Tree, oldPath: string, newPath: string): void {
  const [from, to] = [tree.locate(oldPath), tree.locate(newPath)]
  if (isDots(from) || isDots(to)) throw systemError('EBUSY')
  const [node, replaced] = [nodeAt(tree, from), tree.at(to)]
  const movesFolder = node.kind === 'folder'
  if (!movesFolder && (from.endsInSlash || to.endsInSlash)) throw systemError('ENOTDIR')
  if (isWithin(to.folder, node)) throw systemError('EINVAL')
  if (replaced && isWithin(from.folder, replaced)) throw systemError('ENOTEMPTY')
  if (node === replaced) return
  requireRemovable(from.folder, node, movesFolder)
  if (replaced) requireRemovable(to.folder, replaced, movesFolder)
  else requireCreatable(to.folder)
  if (movesFolder && from.folder !== to.folder) requireAccess(node, WRITE)
  if (replaced) requireEmpty(replaced)
  tree.move(from, to, node, replaced)
}
