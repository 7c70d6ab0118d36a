/** A request that is turned down, with its HTTP status and words for the caller. */
export class HttpError extends Error {
  override name = 'Refusal'

  constructor(
    readonly statusCode: number,
    message: string,
  ) {
    super(message)
  }
}
