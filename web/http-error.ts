/** An error response, with its HTTP status and a message for the client. */
export class HttpError extends Error {
  override name = 'HttpError'

  constructor(
    readonly statusCode: number,
    message: string,
  ) {
    super(message)
  }
}
