/** Something else that is known of a login, such as its folder or its TOTP seed. Names may repeat. */
export interface Field {
  readonly name: string
  readonly value: string
}

/** A vault entry as it comes in or goes out. The password is UTF-8, in bytes that can be wiped. */
export interface Login {
  readonly service: string
  readonly username: string
  readonly password: Uint8Array
  readonly address: string
  readonly notes: string
  readonly fields: readonly Field[]
}
