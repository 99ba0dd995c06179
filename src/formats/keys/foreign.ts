import { toHex } from '../../base/bytes.js'
import { KithError, type ErrorCode } from '../../base/errors.js'

/** Something that people hand over in place of the file that a command wants. */
export interface Foreign {
  code: ErrorCode
  /** Completes "it holds …". */
  what: string
  hint: string
}

export const ASK_FOR_KEY = 'ask for an SSH public key (a ".pub" file), an age recipient or a "kith1…" key'

const unsupported = (what: string, hint = ASK_FOR_KEY): Foreign => ({
  code: 'UNSUPPORTED_FORMAT',
  what: `${what}, which Kith does not read`,
  hint,
})
const mistaken = (what: string, hint: string): Foreign => ({ code: 'BAD_FILE', what, hint })

const OPENPGP = unsupported(
  'OpenPGP data',
  `${ASK_FOR_KEY}; "gpg --export-ssh-key" prints the SSH form of an authentication key`,
)
const DOWNLOAD_AGAIN =
  'if it was downloaded, the server may have sent an error: check the address and try again'

/** What to look for in the text, most telling first. */
const SIGNS: readonly (readonly [RegExp, Foreign])[] = [
  [/^[ \t]*-----BEGIN PGP /m, OPENPGP],
  [/^[ \t]*\[(?:Interface|Peer)\][ \t]*(?:#|$)/im, unsupported('a WireGuard configuration')],
  [
    /^(?:creation_rules|destination_rules|sops):[ \t]*(?:#|$)|^sops_age__list_\d/m,
    mistaken(
      "the settings of SOPS, or a file that it encrypted, with several people's recipients",
      'take out the "age1…" recipient of each person, and give each by itself',
    ),
  ],
  [/^[ \t]*-----BEGIN SPOREDB /m, mistaken('a SporeDB keyring', 'read it with "kith import FILE"')],
  [
    /^[ \t]*-----BEGIN (?:TRUSTED |X509 )?CERTIFICATE-/m,
    unsupported('an X.509 certificate', 'take its key out with "openssl x509 -pubkey -noout -in FILE"'),
  ],
  [/^[ \t]*-----BEGIN KITH /m, mistaken('Kith statements', 'read them with "kith import FILE"')],
  [/^[ \t]*-----BEGIN SSH SIGNATURE-/m, mistaken('an SSH signature', 'check it with "kith verify FILE SIG"')],
  [
    /^[ \t]*-----BEGIN AGE ENCRYPTED /m,
    mistaken('a file encrypted with age', 'decrypt it first, with "age -d"'),
  ],
  [/^\s*<(?:!doctype|html|head|body|\?xml)/i, mistaken('a web page or XML', DOWNLOAD_AGAIN)],
  [/^\s*(?:\{\s*["}]|\[\s*[{"\]])/, mistaken('JSON', DOWNLOAD_AGAIN)],
]

/** A Public-Key packet in any of its header forms, then its version (RFC 9580, sections 4.2 and 5.5). */
const PGP_PUBLIC_PACKET = /^(?:98..|99....|c6..|c6[cd]...)0[456]/

export function recognizeText(text: string): Foreign | undefined {
  return SIGNS.find(([sign]) => sign.test(text))?.[1]
}

export function recognizeBinary(bytes: Uint8Array): Foreign | undefined {
  return PGP_PUBLIC_PACKET.test(toHex(bytes.subarray(0, 4))) ? OPENPGP : undefined
}

/** `wanted` is what the command asked for, such as "a list of keys". */
export function foreignError({ code, what, hint }: Foreign, source: string, wanted: string): KithError {
  return new KithError(code, { message: `${source} is not ${wanted}: it holds ${what}`, hint })
}
