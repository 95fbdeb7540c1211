/** `localStorage`, `sessionStorage` and React Native's `AsyncStorage` all fit. */
export interface TokenStorage {
  getItem(key: string): string | null | undefined | Promise<string | null | undefined>;
  setItem(key: string, value: string): unknown;
  removeItem(key: string): unknown;
}

/** Runs storage steps in order, however slow each is. */
export class SavedToken {
  private steps: Promise<void> = Promise.resolve();

  constructor(
    private readonly storage: TokenStorage | undefined,
    private readonly key: string,
    private readonly failed: (error: unknown) => void,
  ) {}

  async load(): Promise<string | undefined> {
    let token: string | undefined;
    await this.run(async (storage) => (token = (await storage.getItem(this.key)) || undefined));
    return token;
  }

  save(token: string): void {
    void this.run((storage) => storage.setItem(this.key, token));
  }

  /** Another tab may have saved a newer token, which must stay. */
  forget(token: string): void {
    void this.run(async (storage) => (await storage.getItem(this.key)) === token && storage.removeItem(this.key));
  }

  flushed(): Promise<void> {
    return this.steps;
  }

  private run(step: (storage: TokenStorage) => unknown): Promise<void> {
    this.steps = this.steps.then(async () => void (this.storage && (await step(this.storage)))).catch(this.failed);
    return this.steps;
  }
}
