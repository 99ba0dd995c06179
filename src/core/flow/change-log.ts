import { NOBODY, withRoom } from './arrays.js'

/**
 * Which issuers' edges have changed, latest first. Each issuer is listed once, so the log is never longer
 * than the graph. A reader keeps the `version` that it last saw and asks what has changed since, so the log
 * need not know its readers.
 */
export class ChangeLog {
  /** Counts changes. */
  version = 0
  private latest = NOBODY
  private earlier = new Int32Array(0)
  private later = new Int32Array(0)
  private changedAt = new Float64Array(0)
  private flowChangedAt = new Float64Array(0)

  makeRoomFor(keys: number): void {
    this.earlier = withRoom(this.earlier, keys)
    this.later = withRoom(this.later, keys)
    this.changedAt = withRoom(this.changedAt, keys)
    this.flowChangedAt = withRoom(this.flowChangedAt, keys)
  }

  /** `carriesFlow` is false when a `none` edge came or went. */
  record(issuer: number, carriesFlow: boolean): void {
    if (issuer !== this.latest) this.moveToFront(issuer)
    this.changedAt[issuer] = ++this.version
    if (carriesFlow) this.flowChangedAt[issuer] = this.version
  }

  changedSince(version: number, issuer: number): boolean {
    return this.changedAt[issuer]! > version
  }

  /** Whether an edge that can carry flow has changed, from any issuer that matters. */
  flowChangedSince(version: number, matters: (issuer: number) => boolean): boolean {
    let issuer = this.latest
    while (issuer !== NOBODY && this.changedSince(version, issuer)) {
      if (this.flowChangedAt[issuer]! > version && matters(issuer)) return true
      issuer = this.earlier[issuer]!
    }
    return false
  }

  private moveToFront(issuer: number): void {
    if (this.changedAt[issuer]! > 0) {
      const earlier = this.earlier[issuer]!
      const later = this.later[issuer]!
      this.earlier[later] = earlier
      if (earlier !== NOBODY) this.later[earlier] = later
    }
    this.earlier[issuer] = this.latest
    if (this.latest !== NOBODY) this.later[this.latest] = issuer
    this.latest = issuer
  }
}
