//! Gets a feed's bytes.

use std::io::Read;
use std::time::Duration;

use reqwest::Url;
use reqwest::header::LOCATION;
use wforce_webhook::{Client, describe};

const MAX_BYTES: usize = 64 << 20;
const MAX_REDIRECTS: usize = 5;
const TIMEOUT: Duration = Duration::from_secs(60);

/// A problem never shows the URL, which may hold a key. It blocks on a file.
pub(super) async fn fetch(url: &Url, client: &Client) -> Result<Vec<u8>, String> {
    let bytes = match url.to_file_path() {
        Ok(path) if url.scheme() == "file" => {
            let mut bytes = Vec::new();
            let read = std::fs::File::open(&path)
                .and_then(|file| file.take(MAX_BYTES as u64 + 1).read_to_end(&mut bytes));
            read.map_err(|error| format!("cannot read {}: {error}", path.display()))?;
            bytes
        }
        _ => download(url.clone(), client).await?,
    };
    if bytes.len() > MAX_BYTES { Err(format!("it is over {MAX_BYTES} bytes")) } else { Ok(bytes) }
}

/// Stops just past the bound.
async fn download(mut url: Url, client: &Client) -> Result<Vec<u8>, String> {
    for _ in 0..=MAX_REDIRECTS {
        let mut response = client.get()?.get(url.clone()).timeout(TIMEOUT).send().await.map_err(describe)?;
        if response.status().is_redirection() {
            let next = response.headers().get(LOCATION).and_then(|next| url.join(next.to_str().ok()?).ok());
            url = next
                .filter(|next| next.scheme() == "https")
                .ok_or("it redirects to something other than https")?;
            continue;
        } else if response.status() != reqwest::StatusCode::OK {
            return Err(format!("it answers {}", response.status()));
        }
        let mut bytes = Vec::new();
        while bytes.len() <= MAX_BYTES
            && let Some(chunk) = response.chunk().await.map_err(describe)?
        {
            bytes.extend_from_slice(&chunk);
        }
        return Ok(bytes);
    }
    Err(format!("it redirects more than {MAX_REDIRECTS} times"))
}
