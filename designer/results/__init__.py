"""What a run leaves behind: result.json, the summary, the content of the reports, and exported controllers."""
