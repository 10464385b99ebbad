import { existsSync } from 'node:fs'
import { homedir } from 'node:os'
import { isAbsolute, join, relative, resolve, sep } from 'node:path'
import { MillraceError } from '../../../shared/base/errors.js'
import { isInS3, parseS3Address, S3_ENVIRONMENT_HINT, s3Location } from '../../../shared/s3/address.js'
import { allowedInS3, allowedPath } from '../../../shared/security/policy.js'

/**
 * The absolute path for one that a table names. Every file and folder that the connector reads or writes passes through
 * here, so this is the one place that decides what a statement may touch.
 */
export function resolvePath(base: string, path: string): string {
  if (path.includes('\0')) throw new MillraceError('invalid-option', 'A path cannot hold a NUL character')
  if (isInS3(path)) return resolveInS3(path)
  if (isInS3(base)) return resolveInS3(`${base}/${path.replace(/^\.\//, '')}`)
  const scheme = /^([a-z][a-z0-9+.-]+):\/\//i.exec(path)?.[1].toLowerCase()
  if (scheme !== undefined && scheme !== 'file') {
    const hint = 'Use s3://BUCKET/PREFIX, or a local or mounted folder with or without file:// in front.'
    throw new MillraceError('unsupported', `The filesystem connector does not support ${scheme}:// paths`, { hint })
  }
  // A folder that is really named `~` comes first.
  if (/^~($|[/\\])/.test(path) && !existsSync(join(base, '~')))
    return allowedPath(resolve(homedir(), `.${path.slice(1)}`))
  return allowedPath(resolve(base, path.replace(/^file:(\/\/(localhost)?)?(?=\/)/i, '')))
}

function resolveInS3(path: string): string {
  const address = parseS3Address(path)
  if (address) return allowedInS3(s3Location(address))
  // It is not quoted, as it may hold a password.
  const message = 'A path in S3 is written s3://BUCKET/PREFIX, with no user, port, . or .. in it'
  throw new MillraceError('invalid-option', message, { hint: S3_ENVIRONMENT_HINT })
}

/** As in Flink, a reader skips a name that starts with a dot or an underscore, unless the table's path names it. */
export function hasHiddenPrefix(name: string): boolean {
  return /^[._]/.test(name)
}

/** Hidden from every table. A name such as `_day=mon` is not, since it may be a partition. */
export function isHidden(name: string): boolean {
  return hasHiddenPrefix(name) && !name.includes('=')
}

/** Ends the name of each local file, and of the folder in S3, that holds what a writer has staged. */
export function stagingSuffix(writer: string): string {
  return `.inprogress.${writer}`
}

export function truncatedFileError(staged: string, found: number, size: number): MillraceError {
  return new MillraceError('data-loss', `${staged} has ${found} bytes, and the checkpoint counts on ${size}`, {
    hint: 'Restore the file, or remove it to go on without its rows.',
  })
}

export function isStandardInput(path: string): boolean {
  return path === '-' || path === '/dev/stdin'
}

/** For messages: relative to the script's folder, if it lies within. */
export function shortPath(base: string, path: string): string {
  if (isInS3(path)) return path
  const short = relative(base, path)
  return short === '' || short.startsWith(`..${sep}`) || isAbsolute(short) ? path : short
}

function isMissing(error: unknown): boolean {
  const { code } = error as NodeJS.ErrnoException
  return code === 'ENOENT' || code === 'ENOTDIR'
}

/** For `catch`: gives undefined where there is no such file. */
export function unlessMissing(error: unknown): undefined {
  if (!isMissing(error)) throw error
}

/** A user's error for a fault that a restart would not cure. Any other error is passed on. */
export function fileError(error: unknown, path: string): unknown {
  const { code } = error as { code?: unknown }
  if (typeof code !== 'string') return error
  if (isMissing(error)) return new MillraceError('not-found', `There is no file or folder ${path}`, { cause: error })
  if (['EACCES', 'EPERM', 'EROFS'].includes(code)) {
    return new MillraceError('forbidden', `Permission denied for ${path}`, { cause: error })
  }
  if (['EISDIR', 'EEXIST', 'ELOOP', 'ENAMETOOLONG'].includes(code)) {
    return new MillraceError('bad-value', `Cannot use ${path}: ${(error as Error).message}`, { cause: error })
  }
  if (!code.startsWith('Z_')) return error
  return new MillraceError('bad-record', `${path} is damaged or cut short: ${(error as Error).message}`)
}
