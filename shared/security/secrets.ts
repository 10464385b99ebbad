// Secrets in options. A reference, `${secret:NAME}`, stays as written in the catalog and in plans, and is looked up
// each time the option is read. A secret that is written out is masked wherever an option is shown.
import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { MillraceError } from '../base/errors.js'
import { policy } from './policy.js'

const MASK = '******'
const REFERENCE = /\$\{secret:([^}]*)\}/g
const NAME = /^\w[\w.-]*(\/\w[\w.-]*)*$/

const refusal = (message: string, hint: string): MillraceError => new MillraceError('invalid-option', message, { hint })

/** The text of an option that holds no secret. Its value may reach a row or a message, so it takes no reference. */
export function withoutSecrets(text: string): string {
  if (text.search(REFERENCE) < 0) return text
  throw refusal(
    'This option cannot refer to a secret',
    'Only passwords, keys, tokens, logins and URLs with a login can.',
  )
}

/** The text of an option that holds a secret. `escape` applies to a reference that is only a part of it. */
export function withSecrets(text: string, escape = (secret: string): string => secret): string {
  if (text.includes(MASK) || text === '***') {
    throw refusal(
      'It has the mask that is shown in place of a secret',
      'Write the secret itself, or refer to a mounted one as ${secret:NAME}.',
    )
  }
  return text.replace(REFERENCE, (reference, name: string) =>
    reference === text ? readSecret(name) : escape(readSecret(name)),
  )
}

function readSecret(name: string): string {
  const { secrets } = policy()
  if (!NAME.test(name)) throw refusal('It has no valid name of a secret', 'Write such as ${secret:db/password}.')
  if (secrets === undefined) {
    throw refusal(`There is no secret ${name}`, 'Give --secrets-dir to the coordinator and to every worker.')
  }
  try {
    return readFileSync(join(secrets, name), 'utf8').replace(/\r?\n$/, '')
  } catch (error) {
    throw refusal(
      `The secret ${name} cannot be read (${(error as NodeJS.ErrnoException).code})`,
      'It must be a file in the --secrets-dir of the coordinator and of every worker.',
    )
  }
}

/**
 * Secret options are recognised by their names. Their definitions would not do, because some options are shown that no
 * connector has read: those of a table that only serves as a model for LIKE, and ignored ones.
 */
const SECRET_OPTION =
  /(password|passwd|passphrase|secret|token|credentials?|user[.-]info|jaas\.config|(keystore|secret|access|api|private)[._-]?key)$/i

/** Any header may hold one, except those that only describe the request. */
const SECRET_HEADER = /^http\.sink\.header\.(?!(content-type|accept|user-agent)$)/i

export function namesSecret(option: string): boolean {
  return SECRET_OPTION.test(option) || SECRET_HEADER.test(option)
}

const ONE_REFERENCE = String.raw`\$\{secret:[\w./-]+\}`
const IS_REFERENCE = new RegExp(`^${ONE_REFERENCE}$`)
const IS_USER_INFO = new RegExp(`^([^:]*|${ONE_REFERENCE}):${ONE_REFERENCE}$`)
const IS_HEADER = new RegExp(`^([A-Za-z]+ |[\\w.@-]+:)?${ONE_REFERENCE}$`)
/** The settings of a JAAS login that are no secrets. */
const OPEN_SETTINGS = String.raw`username|clientId|scope|extension_\w+|awsProfileName|ssl\.truststore\.location`
const IS_LOGIN = new RegExp(
  String.raw`^\s*[\w.]+\s+(?:required|requisite|sufficient|optional)(\s+(?:${OPEN_SETTINGS})\s*=\s*("[^"]*"|'[^']*'|[\w.@-]+)|\s+[\w.]+\s*=\s*(["']?)${ONE_REFERENCE}\3)*\s*;?\s*$`,
)
/** What comes before a password in a URL, and the password. One in a login may hold any character, unescaped. */
const IN_URL = [
  /([?&;][\w.-]*(?:password|secret|token)\d*=)([^&]*)/gi,
  new RegExp(String.raw`(:\/\/(?:${ONE_REFERENCE}|(?!\$\{secret:)[^:/]*):)((?:(?!:\/\/|\?\w+=).)*)(?=@)`, 'gs'),
]

/** Matches the values of a secret option in which every secret is a reference. */
function safeFormOf(name: string): RegExp {
  if (SECRET_HEADER.test(name)) return IS_HEADER
  if (/jaas/i.test(name)) return IS_LOGIN
  return /user.info$/i.test(name) ? IS_USER_INFO : IS_REFERENCE
}

/** An option's value as it may be shown. One whose secrets are all references comes back unchanged. */
export function maskedOption(name: string, value: string): string {
  if (namesSecret(name)) {
    const isSafe = value === '' || IS_REFERENCE.test(value) || safeFormOf(name).test(value)
    return isSafe ? value : MASK
  }
  if (!value.includes('://')) return value
  const hide = (all: string, before: string, secret: string): string =>
    IS_REFERENCE.test(secret) ? all : before + MASK
  return IN_URL.reduce((text, pattern) => text.replace(pattern, hide), value)
}
