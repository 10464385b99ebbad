// What the operator lets SQL do on this machine. It binds a whole process, and each process enforces its own, so a
// worker does not rely on its coordinator, nor on the policy under which a stored plan was made.
import { readlinkSync, realpathSync } from 'node:fs'
import { basename, dirname, isAbsolute, join, sep } from 'node:path'
import { MillraceError } from '../base/errors.js'
import { isInS3 } from '../s3/address.js'

/** Its paths are absolute, and have no links in them. Those in S3 are spelled as `s3Location` does. */
export interface Policy {
  readonly userFunctions: boolean
  /** The only folders whose files SQL may name. Undefined allows all. */
  readonly folders?: readonly string[]
  /** The only hosts to which SQL may have HTTP requests sent, as `parseHostRule` spells them. Undefined allows all. */
  readonly hosts?: readonly string[]
  /** Holds a file for each secret. */
  readonly secrets?: string
  /** The process's own token and key, which SQL may never name. */
  readonly ownFiles: readonly string[]
}

let current: Policy = { userFunctions: true, ownFiles: [] }

export function policy(): Policy {
  return current
}

export function setPolicy(chosen: Policy): void {
  current = chosen
}

export function checkUserFunctions(): void {
  if (current.userFunctions) return
  throw new MillraceError('forbidden', 'User functions are turned off on this cluster.', {
    hint: 'Its operator decides that, with --user-functions.',
  })
}

export function checkStandardInput(): void {
  if (current.folders) throw outside('Standard input')
}

function restrictsFiles(): boolean {
  return current.folders !== undefined || current.secrets !== undefined || current.ownFiles.length > 0
}

/** Gives back an absolute path, if SQL may use it. A key store is never shown, and so may be among the secrets. */
export function allowedPath(path: string, use: 'data' | 'key store' = 'data'): string {
  if (!restrictsFiles()) return path
  const { folders, secrets, ownFiles } = current
  const real = realPath(path)
  const isSecret = secrets !== undefined && isWithin(real, secrets)
  if (ownFiles.includes(real) || (isSecret && use === 'data')) {
    throw new MillraceError('forbidden', `${path} is among the cluster's secrets, which SQL cannot read as files.`)
  }
  if (isSecret || !folders || folders.some((folder) => isWithin(real, folder))) return path
  throw outside(path)
}

/** Gives back a location in S3, if SQL may use it. It would do so with the process's own credentials. */
export function allowedInS3(location: string): string {
  const { folders } = current
  if (!folders || folders.some((folder) => isInS3(folder) && `${location}/`.startsWith(`${folder}/`))) return location
  throw outside(location)
}

export function outside(what: string): MillraceError {
  const allowed = current.folders?.join(', ') || 'none'
  return new MillraceError('forbidden', `${what} is outside the folders that SQL may use.`, {
    hint: `The operator has allowed ${allowed}, with --allow-files. A link counts as what it leads to.`,
  })
}

function isWithin(path: string, folder: string): boolean {
  return path === folder || path.startsWith(folder.endsWith(sep) ? folder : folder + sep)
}

/** Where a path leads, or would lead once it is created. Writing through a link to nothing creates its target. */
export function realPath(path: string): string {
  try {
    return realpathSync.native(path)
  } catch (error) {
    const { code } = error as NodeJS.ErrnoException
    // Links can lead deeper than the system can name, and such a path could still be opened.
    if (code === 'ENAMETOOLONG') throw new MillraceError('bad-value', `The path ${path} is too long.`)
    if (dirname(path) === path) return path
    const parent = realPath(dirname(path))
    const target = code === 'ENOENT' ? linkTarget(path) : undefined
    if (target === undefined) return join(parent, basename(path))
    return realPath(isAbsolute(target) ? target : parent + sep + target)
  }
}

function linkTarget(path: string): string | undefined {
  try {
    return readlinkSync(path)
  } catch {
    return undefined
  }
}
